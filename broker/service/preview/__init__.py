"""Trying a filter on one message, or on past ones, without subscribing."""
