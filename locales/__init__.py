"""Wording and keywords, one folder a language."""
