"""The HTTP API, which is the only way into a running engine."""
