"""Writes dirty rows to the publish database. Nothing else in the engine writes to MongoDB."""
