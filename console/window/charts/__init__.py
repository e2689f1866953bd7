"""Charts of the engine's history, with marks for what happened."""
