"""Ordered indexes: equality, range, prefix, sort and page."""
