"""Bounds on input, far above real use, so that a wrong file is refused before it is slow."""

MAX_LINE_CHARACTERS = 20_000_000
MAX_BLANK_LINES = 100_000  # in a row
MAX_HYPOTHESIS_CHARACTERS = 20_000
MAX_TRANSCRIPT_CHARACTERS = 2_000_000  # in one piece: over a hundred hours of speech
MAX_LIST_SIZE = 20_000
MAX_JSON_DEPTH = 254  # as in orjson
MAX_JSON_CHARACTERS = 1_000_000_000
MAX_LATTICE_ARCS = 5_000_000  # once sub-lattices are put in
MAX_SCORE = 1e30
# Whole-sentence search is cubic or worse, so longer sentences are parsed in pieces.
MAX_PARSED_WORDS = 120
# The analyzer's relation bigram is a table of (2 * labels + 1) ** 3 numbers.
MAX_ANALYZER_LABELS = 400
