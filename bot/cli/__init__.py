"""The saldobot command."""
