"""Ledger requests that change a line's caps, and the check of all stops at start-up."""
