"""Speed and memory, as ratios from one run. Start it with `python -m experiments.benchmarks`."""
