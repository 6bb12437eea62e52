"""What is minimised: the problem type, its data, the benchmarks and users' definitions."""
