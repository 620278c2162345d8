"""What happens to a line: its subscription, its usage, its periods and customer care."""
