"""Times a user's own map and data. See docs/benchmarks.md."""
