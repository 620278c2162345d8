"""Broadcasts and their audiences."""
