"""Broadcasts, which send one text to many lines: creating, previewing, pausing and sending them."""
