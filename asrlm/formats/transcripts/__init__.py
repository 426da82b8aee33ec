"""Readers of single transcripts, which note where each copy of the speech stands."""
