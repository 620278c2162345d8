"""Posting events to the operator's endpoints."""
