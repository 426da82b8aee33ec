"""Other transcripts of the same speech: a second recognizer's, or the script that was read."""
