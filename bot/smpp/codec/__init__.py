"""Reads and writes SMPP PDUs as bytes. No I/O."""
