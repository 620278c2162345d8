"""Empties the outbox: texts, broadcasts and webhooks."""
