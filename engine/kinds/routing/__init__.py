"""Routing indexes: which partitions hold a value."""
