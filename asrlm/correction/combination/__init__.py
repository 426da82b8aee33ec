"""Proposers that take text from other recognizers' transcripts or from a script."""
