"""Pure: from a subscriber's text to a command."""
