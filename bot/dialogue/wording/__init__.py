"""Pure: from an outcome to words."""
