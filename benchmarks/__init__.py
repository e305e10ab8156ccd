"""Scripts that reproduce every figure in the docs: `python -m benchmarks.NAME $DATA`."""
