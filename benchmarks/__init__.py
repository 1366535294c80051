"""Speed and memory, each measured against its target. Run `python -m benchmarks`."""
