"""Ordered byte tables with atomic writes, on disk or in memory."""
