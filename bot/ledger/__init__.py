"""The use cases: load, decide, save and queue in one transaction. The only writer."""
