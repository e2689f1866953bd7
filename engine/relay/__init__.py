"""One engine serves its buffer to others, so that MongoDB carries one change stream."""
