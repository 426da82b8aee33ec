"""Linear models over hashed features, shared by the analyzer and the parsers."""
