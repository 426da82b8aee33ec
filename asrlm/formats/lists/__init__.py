"""Readers of n-best lists and lattices."""
