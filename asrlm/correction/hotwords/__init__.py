"""A word list at work: names that are proposed by sound, and rules that are applied."""
