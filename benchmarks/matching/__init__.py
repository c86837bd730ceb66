"""The matcher's benchmarks. docs/performance.md gives their method and their results."""
