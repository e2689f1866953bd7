"""The bodies of the HTTP API, shared by the engine and the console."""
