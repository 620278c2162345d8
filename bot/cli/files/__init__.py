"""Commands that read a file."""
