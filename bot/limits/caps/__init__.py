"""Caps: second meters beside the limit. Their files are data, and one engine runs them all."""
