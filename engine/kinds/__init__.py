"""The kinds of index. Each is one subpackage and one line in `registry`."""
