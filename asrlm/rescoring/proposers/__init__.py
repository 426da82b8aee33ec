"""Proposers offer what may have been said in place of the text: one object in one file."""
