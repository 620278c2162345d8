"""Webhook endpoints, and the events that wait to be posted to each."""
