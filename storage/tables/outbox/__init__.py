"""What goes out: texts, their receipts, and events."""
