"""Write the recipe's inputs into data/. Usage: make_inputs.py AISHELL_LISTS LIBRISPEECH_LISTS"""

import sys
from pathlib import Path

import asrlm

SAMPLE = 1000


def write(name: str, lists: list[asrlm.NBestList], references: dict[str, str]) -> None:
    asrlm.write_lists(lists, f"data/{name}.jsonl")
    lines = (f"{nbest.id} {references[nbest.id]}\n" for nbest in lists)
    Path(f"data/{name}.ref").write_text("".join(lines), "utf-8")


def speaker(nbest: asrlm.NBestList) -> int:
    return int(nbest.id.split("-")[0])


aishell, english = (list(asrlm.read_lists(path)) for path in sys.argv[1:])
asrlm.write_lists(aishell, "data/first-pass.text", "text")
half = asrlm.read_transcripts(Path(sys.argv[1], "text.b"))
write("sample", [nbest for nbest in aishell if nbest.id in half][:SAMPLE], half)
asrlm.write_lists([nbest for nbest in aishell if nbest.id not in half][:20], "data/few.jsonl")

speakers = sorted(set(map(speaker, english)))
for name, group in (("a", speakers[::2]), ("b", speakers[1::2])):
    lists = [nbest for nbest in english if speaker(nbest) in group]
    write(f"english.{name}", lists, asrlm.read_transcripts(Path(sys.argv[2], "text")))
