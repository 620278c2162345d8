"""The rules of spending limits and caps. They are pure: no I/O, no clock and no wording."""
