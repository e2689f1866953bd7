"""Everything that an operator touches. It reaches a running engine only through the HTTP API."""
