"""Language models: n-grams, headword, tagged-sentence, neural, and their mixtures."""
