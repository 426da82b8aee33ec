"""Print RESULTS."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from tables import REDUCTION, figures, reduction, section

from asrlm.evaluation.error_rates import compare

SETS = ["wenet+whisper", "wenet+whisper+qwen2-audio", "wenet+whisper+qwen2-audio+espnet"]
CLOUD = [
    "openai-whisper1+deepgram-nova3+google-stt-v2",
    "mai-transcribe-15+openai-gpt4o-transcribe+elevenlabs-scribe",
]
WAYS = {"rover": "rover", "vote": "--mlm none", "untuned": "untuned", "tuned": "tuned on dev"}
CUTS = {"recut": "with full stops", "cut-anywhere": "with no sign of a sentence's end"}
SCRIPTS = {
    "no-script": "none",
    "script": "its reference",
    "script-alone": "its reference, and --mlm none",
    "other-script": "another recording's reference",
    "other-transcript": "none, and --with another recording's transcript",
}
LENGTHS = {
    "short": "100 utterances",
    "long": "1,000 utterances",
    "hours": "3,135 utterances, about four hours",
    "ten-times": "those ten times over",
}


def rate(found: Any, errors: list[int] | None = None) -> float:
    return 100 * sum(found["errors"] if errors is None else errors) / found["length"]


def against(baseline: list[int], found: Any) -> list[object]:
    return reduction(asdict(compare(np.array(baseline), np.array(found["errors"]))))


def way_rows(name: str) -> Iterator[list[object]]:
    if rover := figures(f"rover-{name}"):
        yield ["alone", " / ".join(f"{rate(rover, one):.2f}" for one in rover["alone"]), "", "", ""]
        yield ["rover", rate(rover), "", "", ""]
        for way in ("vote", "untuned", "tuned"):
            if found := figures(f"{way}-{name}"):
                yield [WAYS[way], rate(found), *against(rover["errors"], found)]


print("# Several recognizers, and scripts: CER with --normalize, on test, with no trained model")
for name in (*SETS, *CLOUD):
    section(name.replace("+", " with "), ["", "CER", "below rover", *REDUCTION[1:]], way_rows(name))

pairs = {name: figures(f"pair-{name}") for name in Path("data/pairs").read_text().split()}
rates = {
    name: [*(rate(found, one) for one in found["alone"]), rate(found)]
    for name, found in pairs.items()
    if found
}
rows = [
    [name, first, other, min(first, other), both] for name, (first, other, both) in rates.items()
]
mean = [["mean", *map(fmean, list(zip(*rows))[1:])]] if rows else []
header = ["first + other", "first", "other", "the better", "combined"]
section("Twenty seeded pairs on FLEURS, untuned", header, [*rows, *mean])

rows = [
    [name, how, rate(by_id), rate(found), f"{100 * rate(found) / rate(by_id) - 100:+.1f}%"]
    for name in SETS
    for cuts, how in CUTS.items()
    if (found := figures(f"{cuts}-{name}")) and (by_id := figures(f"untuned-{name}"))
]
title = "Each speaker as one recording with no ids, cut at random in each source, untuned"
section(title, ["systems", "joined", "by id", "joined", "change"], rows)

rows = [
    [script, rate(found, found["alone"][0]), rate(found), *against(found["alone"][0], found)]
    for name, script in SCRIPTS.items()
    if (found := figures(name))
]
section("Readings with a script", ["script", "before", "after", *REDUCTION], rows)
if (changes := Path("exp/combined/departures.tsv")).exists():
    lines = changes.read_text("utf-8").splitlines()
    taken = sum("departures/script" in line for line in lines)
    count = json.loads(Path("data/departures/count.json").read_text())
    print(f"\nOf {count} simulated departures from the script, {taken} were wrongly undone.")

rows = [
    [size, mlm, f"{found['seconds']:.1f}", found["megabytes"]]
    for mlm in ("bert-base-chinese", "none")
    for name, size in LENGTHS.items()
    if (found := figures(f"speed-{name}-{mlm}"))
]
section("Three sources as one recording, on one core", ["length", "--mlm", "seconds", "MB"], rows)
