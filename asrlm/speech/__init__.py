"""The nouns of the field: n-best lists and their tables, recordings, edits and word lists."""
