"""Between the ledger and the outside: texts both ways, and webhooks."""
