"""Simpler programs that do part of the same job, as baselines for the benchmarks."""
