"""Subscriptions, and what a batch of records becomes under them. Nothing here does I/O."""
