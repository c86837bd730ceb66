"""Bytes to a tape: encodings, limits, the scanner and lxml."""
