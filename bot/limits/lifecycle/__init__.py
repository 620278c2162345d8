"""A line's life: its service's start and end, and another plan, number or owner."""
