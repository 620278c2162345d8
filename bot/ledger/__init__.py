"""Group commit: many requests, one transaction. The only writer."""
