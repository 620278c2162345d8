"""Reads subscribers' texts, runs the USSD menus and words the replies. No I/O and no clock."""
