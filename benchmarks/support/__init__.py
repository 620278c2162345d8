"""What the benchmarks share: the processes, their lines, the loads and the timing."""
