"""Work that an operator or the engine orders, and the queue that runs it."""
