"""The score columns, the model that computes most of them, and its training."""
