"""Modified Kneser-Ney back-off tables over any kind of context."""
