"""saldobot: spending limits for mobile subscriptions."""
