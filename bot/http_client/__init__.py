"""What our HTTP clients share: those that post webhooks, and those that send SMS."""
