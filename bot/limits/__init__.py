"""The rules of the plans: no I/O, no clock and no wording. Internal."""
