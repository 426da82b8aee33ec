"""The names of the score columns that asrlm computes."""

PLAIN_COLUMNS = ("trigram", "htm", "bsdm", "char", "low")
# Columns that need no tables of their own, with the column whose tables they use.
VARIANTS = {"fsdm": "bsdm", "bsdm-eq18": "bsdm", "fsdm-eq18": "bsdm", "htm-floor": "htm"}
MODEL_COLUMNS = (*PLAIN_COLUMNS, "neural", *VARIANTS)
# These count whenever their key does, so that tuning can choose between the two.
COMPANIONS = {"htm": "htm-floor"}
CACHE = "cache"
LENGTH, WORD_COUNT = "length", "words"
BONUSES = (LENGTH, WORD_COUNT)
NOVEL, EDITS = "novel", "edits"  # of hypotheses that --homophones adds
COMPUTED = {*MODEL_COLUMNS, CACHE, NOVEL, EDITS, *BONUSES}
