"""Finding, exporting and deleting a number's rows, and old ones."""
