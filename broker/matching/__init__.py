"""Matching one message against many filters at once."""
