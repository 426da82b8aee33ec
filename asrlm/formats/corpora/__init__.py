"""Readers of ARPA files, treebanks and word lists."""
