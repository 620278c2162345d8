"""`saldobot demo`: a simulated SMSC and its phones, which the tests use too."""
