"""What each command of `geebench.benchmark.cli` does."""
