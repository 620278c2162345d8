"""Texts that wait for a person, and answering them."""
