"""Write the recipe's inputs into data/. Usage: make_inputs.py AISHELL_LISTS LIBRISPEECH_LISTS"""

import sys
from pathlib import Path

from list_sets import write_english_halves, write_set

import asrlm

SAMPLE = 1000
aishell = list(asrlm.read_lists(sys.argv[1]))
asrlm.write_lists(aishell, "data/first-pass.text", "text")
half = asrlm.read_transcripts(Path(sys.argv[1], "text.b"))
write_set("sample", [nbest for nbest in aishell if nbest.id in half][:SAMPLE], half)
asrlm.write_lists([nbest for nbest in aishell if nbest.id not in half][:20], "data/few.jsonl")
write_english_halves(Path(sys.argv[2]))
