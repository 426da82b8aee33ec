"""Error rates, significance, perplexity and attachment scores."""
