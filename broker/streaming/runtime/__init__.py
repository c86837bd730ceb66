"""Evaluates the formulas on each node of a stream."""
