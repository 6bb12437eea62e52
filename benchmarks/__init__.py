"""Speed, measured as ratios within one run. Start with `python -m benchmarks`."""
