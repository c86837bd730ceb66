"""The ways in: REST routes, console, command line and settings."""
