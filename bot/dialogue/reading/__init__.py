"""Turns a subscriber's text into a command. parser.py is the entry point. No I/O, no clock."""
