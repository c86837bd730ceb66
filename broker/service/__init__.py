"""The running broker, on either log."""
