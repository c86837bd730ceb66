"""Ordered filters, on the XTrie index."""
