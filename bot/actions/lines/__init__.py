"""Requests about a line: its subscription, usage and periods, and operators' changes to it."""
