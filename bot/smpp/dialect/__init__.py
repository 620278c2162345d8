"""Converts between our messages and PDUs, in the way that this carrier expects. No I/O."""
