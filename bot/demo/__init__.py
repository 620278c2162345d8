"""`saldobot demo`: a simulated SMSC with phones and sample lines. The tests use it too."""
