"""The HTTP routes. Each turns a request into one call of the service, and its result into JSON."""
