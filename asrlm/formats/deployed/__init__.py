"""Readers and writers of what deployed recognizers write: recordings in segments."""
