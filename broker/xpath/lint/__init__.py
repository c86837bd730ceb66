"""Warnings about filters that are valid but seldom meant."""
