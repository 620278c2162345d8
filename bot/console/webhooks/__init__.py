"""Webhook endpoints: how each is doing, skipping and replaying."""
