"""Readers of the n-best lists and lattices that research toolkits write."""
