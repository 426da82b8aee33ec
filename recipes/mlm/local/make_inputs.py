"""Write the recipe's inputs into data/. Usage: make_inputs.py CORPUS"""

import sys
from pathlib import Path

from list_sets import write_english_halves, write_set

import asrlm

TIMED_LISTS, TIMED_CHARACTERS, SHORT = 1000, 10_000, 0.1
TIMED_UTTERANCES = 700  # they have about as many characters
corpus = Path(sys.argv[1])
lists = list(asrlm.read_lists(corpus / "nbest/aishell1"))
asrlm.write_lists(lists, "data/first-pass.text", "text")
half = asrlm.read_transcripts(corpus / "nbest/aishell1/text.b")
write_set("timed", [nbest for nbest in lists if nbest.id in half][:TIMED_LISTS], half)
write_english_halves(corpus / "nbest/librispeech-dev-clean")

# What speed is measured on: good, middling and bad transcripts.
utterances = asrlm.read_transcripts(corpus / "onebest/wenet/test.hyp")
lines = [f"{name} {text}\n" for name, text in utterances.items()]
texts = {"wenet": "".join(lines[:TIMED_UTTERANCES])}
whole = {}
for name in ("commentary", "readings"):
    files = sorted((corpus / "recordings" / name / "test/hyp").iterdir())
    whole[name] = "".join(file.read_text("utf-8") for file in files)
    texts[name] = whole[name][:TIMED_CHARACTERS]
texts["long"] = whole["commentary"]
texts["short"] = texts["long"][: int(SHORT * len(texts["long"]))]
texts["line"] = "今年要加快经济体制改格。\n"
texts["no-rules"] = "保持原样 -> 保持原样\n"
for name, text in texts.items():
    Path(f"data/{name}.txt").write_text(text, "utf-8")
