"""Evaluates the formulas on each node of a stream, and buffers undecided results as XSQ does."""
