"""Speed and scale, against other simulators in the same run. Start it with `python -m benchmarks`."""
