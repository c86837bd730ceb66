"""Reads a stream of bytes as a series of small documents."""
