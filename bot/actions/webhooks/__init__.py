"""Webhook endpoints: managing them, their secrets, and the state of each event's delivery."""
