"""The Indexes page: one index in depth, and the editor of its template."""
