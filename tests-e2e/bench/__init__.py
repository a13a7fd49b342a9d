"""`make bench`: Umbra and its rivals, measured in one run. docs/benchmarks.md has the methods."""
