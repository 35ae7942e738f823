"""The commands of the benchmark suite."""
