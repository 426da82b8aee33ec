"""The score columns that asrlm computes: one object in one file, and `registry` lists them."""
