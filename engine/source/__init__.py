"""Reads MongoDB: the change stream, scans and look-ups. Nothing here writes to it."""
