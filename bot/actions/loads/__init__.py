"""Loads of usage: tracking each one, previewing what it would do, and undoing it."""
