"""BSON values as MongoDB sees them: raw bytes, their order, and paths into documents."""
