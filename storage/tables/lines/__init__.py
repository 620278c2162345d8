"""Lines and their usage."""
