"""Pure: PDUs and text coding."""
