"""The bookkeeping of what goes out: texts, their receipts, and events."""
