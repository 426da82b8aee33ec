"""Proposers add hypotheses to lists: one object in one file, and `registry` lists them."""
