"""Counter indexes: counts and exact sums for each group, at several levels."""
