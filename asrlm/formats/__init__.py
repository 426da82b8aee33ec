"""Readers and writers. The registry knows every format of lists and transcripts."""
