"""A model folder on disk: its manifest, its files, and a batch of sentences under it."""
