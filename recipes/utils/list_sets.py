"""Write subsets of n-best lists into data/, each as NAME.jsonl and NAME.ref."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import asrlm


def write_set(name: str, lists: Sequence[asrlm.NBestList], references: Mapping[str, str]) -> None:
    asrlm.write_lists(lists, f"data/{name}.jsonl")
    lines = (f"{nbest.id} {references[nbest.id]}\n" for nbest in lists)
    Path(f"data/{name}.ref").write_text("".join(lines), "utf-8")


def write_english_halves(librispeech: Path) -> None:
    """english.a and english.b have every other speaker."""

    def speaker(nbest: asrlm.NBestList) -> int:
        return int(nbest.id.split("-")[0])

    lists = list(asrlm.read_lists(librispeech))
    speakers = sorted(set(map(speaker, lists)))
    for name, group in (("a", speakers[::2]), ("b", speakers[1::2])):
        half = [nbest for nbest in lists if speaker(nbest) in group]
        write_set(f"english.{name}", half, asrlm.read_transcripts(librispeech / "text"))
