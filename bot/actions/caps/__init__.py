"""What can be asked of a line's caps, and turning caps on and off for every line."""
