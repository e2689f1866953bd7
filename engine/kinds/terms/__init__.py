"""Term indexes: which documents hold these words, published as chunks of postings."""
