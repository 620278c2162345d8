"""A line's lifecycle: starting and ending its service, and changing its plan, number or owner."""
