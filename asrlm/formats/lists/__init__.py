"""N-best lists and lattices, as research toolkits write them."""
