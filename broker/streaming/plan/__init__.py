"""Turns an expression into formulas that can be evaluated while a stream passes."""
