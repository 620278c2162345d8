"""Moves texts between the transport and the ledger, both ways, and posts events to webhooks."""
