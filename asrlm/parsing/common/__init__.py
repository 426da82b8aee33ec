"""What the parsers share: the tagger, trees, arcs and the parser file."""
