"""The public name of `broker.diagnostics.hints`, which says why a filter misses a message."""

from broker.diagnostics.hints import hints

__all__ = ["hints"]
