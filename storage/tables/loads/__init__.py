"""The tables of loads: usage files, and API batches that were sent under one name."""
