"""The semantic analyzer of Li 2004 and Li 2005: sense tagger, merge models and search."""
