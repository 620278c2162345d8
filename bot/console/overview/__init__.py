"""The first page and its counts."""
