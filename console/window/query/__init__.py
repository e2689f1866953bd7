"""The Query page: a form for each kind of index, and its answer."""
