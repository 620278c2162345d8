"""Webhook endpoints, and the events that each has yet to take."""
