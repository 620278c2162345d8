"""Uploading a file, and loading it."""
