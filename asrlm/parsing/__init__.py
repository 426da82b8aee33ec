"""The semantic analyzer and the other dependency parsers."""
