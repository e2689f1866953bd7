"""Answers searches, from an index where one is usable."""
