"""Ledger requests for outgoing texts: choosing the next ones, and recording how they went."""
