"""Holds possible results until they are decided, as XSQ does."""
