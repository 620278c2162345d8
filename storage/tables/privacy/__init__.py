"""Queries for export, erasure, retention and a line's change of number."""
