"""The tables of lines, their usage records and their earlier numbers."""
