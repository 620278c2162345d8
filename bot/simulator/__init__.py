"""A simulated SMSC and its phones, for the demo and the tests. Internal."""
