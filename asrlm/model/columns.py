"""The names of the score columns that asrlm computes."""

PLAIN_COLUMNS = ("trigram", "htm", "bsdm", "char", "low")
# Variants that need no tables of their own, and are never in the default set.
VARIANTS = {"fsdm": "bsdm", "bsdm-eq18": "bsdm", "fsdm-eq18": "bsdm"}
MODEL_COLUMNS = (*PLAIN_COLUMNS, "neural", *VARIANTS)
LENGTH, CACHE, EDITS = "length", "cache", "edits"
