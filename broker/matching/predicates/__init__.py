"""Indexes that find all the tests which a value passes."""
