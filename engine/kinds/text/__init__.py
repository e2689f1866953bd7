"""Text indexes: ranked and phrase search, in Tantivy."""
