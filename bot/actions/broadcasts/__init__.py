"""Broadcasts: ordering, previewing, steering and sending them."""
