"""Webhooks: each posts the records of a topic to a URL, in order and at least once."""
