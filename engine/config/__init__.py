"""The workspace: its settings, its templates and where its files go."""
