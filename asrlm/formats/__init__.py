"""Files to records and back: n-best lists, lattices, treebanks and ARPA."""
