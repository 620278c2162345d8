"""Benchmarks of the real service on loopback. Run them with `make bench`."""
