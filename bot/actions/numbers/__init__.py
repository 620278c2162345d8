"""A number that changes hands: a new owner, another number, the end, and who had it when."""
