"""Phone numbers that change hands: the changes, and which line had a number when."""
