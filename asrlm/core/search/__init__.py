"""Data structures and searches that several models share: a trie, a beam and n-best A*."""
