"""A model folder on disk: its manifest, and its files."""
