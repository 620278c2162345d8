"""Parsers that turn the text of one cell into a value: an amount, a time, a number, a word."""
