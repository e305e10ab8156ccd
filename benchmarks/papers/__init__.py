"""The source papers' results beside ours. `python -m benchmarks.papers $DATA` writes `docs/papers.md`."""
