"""The Events page: the buffer, who still needs it, and the trace of one document."""
