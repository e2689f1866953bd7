"""The Events page: the buffer, what pins it, and the trace of one document."""
