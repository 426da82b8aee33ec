"""Print RESULTS."""

import json
from pathlib import Path

from tables import figures, section


def measured(title: str, name: str, other: str | None = None) -> list[list[object]]:
    """A row, with the ratio of its time to that of `other`. None if it was not run."""
    if not (found := figures(name)):
        return []
    base = other and figures(other)
    ratio = f"{found['seconds'] / base['seconds']:.2f}" if base else ""
    return [[title, found["seconds"], found.get("megabytes", ""), ratio]]


def error_rates(title: str, name: str, model: str) -> list[list[object]]:
    if not (aishell := figures(f"cer-aishell-{name}")):
        return []
    held_out, thsp = (
        json.loads(Path("exp/rescored", folder, "report.json").read_text("utf-8"))
        for folder in (f"aishell-{name}-b", f"thsp-{name}")
    )
    size = figures(f"info-{model}")["megabytes"] if model else ""
    rates = (
        aishell["rate"],
        held_out["after"]["rate"],
        thsp["before"]["rate"],
        thsp["after"]["rate"],
    )
    return [[title, size, *(f"{rate:.3f}" for rate in rates)]]


print("""# Speed recipe

Whole processes on one thread, with cached kernels, unless stated.
Peak memory includes the pages of memory-mapped tables, which processes share.
"The release" is the checkout given as --release-dir.
THSP-sim is simulated, and each model's own trigram decodes its lattices.""")
section(
    "CER against size",
    ["--prune-entropy", "MB", "AISHELL-1", "its text.b", "THSP-sim first pass", "THSP-sim"],
    [
        *error_rates("0, the floored trigram", "trigram", ""),
        *error_rates("0", "0", "0"),
        *error_rates("1e-8, the default", "default", "default"),
        *error_rates("the same with --fast", "fast", "default"),
        *error_rates("5e-8", "5e-8", "5e-8"),
    ],
)
header = ["", "seconds", "peak MB"]
section(
    "Rescoring ten times the AISHELL-1 lists, as JSONL, with the default tuned set",
    [*header, "times the peer"],
    [
        *measured("peer: a KenLM loop, once its model is loaded", "script", "script"),
        *measured("rescore --fast", "fast-1", "script"),
        *measured("rescore", "whole-1", "script"),
    ],
)
pairs = {
    "rescore, as above": "whole",
    "rescore --fast": "fast",
    "rescore untuned, and so with no cache": "untuned",
    "parse 50 times SDN dev": "parse",
}
times = {title: [figures(f"{name}-{nj}") for nj in (1, 2)] for title, name in pairs.items()}
section(
    "Two cores against one",
    ["", "--nj 1", "--nj 2", "speed-up"],
    (
        [title, one["seconds"], two["seconds"], one["seconds"] / two["seconds"]]
        for title, (one, two) in times.items()
        if one and two
    ),
)
section(
    "Start-up and training",
    [*header, "times the release"],
    [
        *measured("--help", "help"),
        *measured("rescore one utterance", "one", "one-release"),
        *measured("  the release", "one-release"),
        *measured("the same from an empty cache", "cold", "cold-release"),
        *measured("  the release", "cold-release"),
        *measured("train on the full text", "train", "train-release"),
        *measured("  the release", "train-release"),
        *measured("train on a quarter of it", "train-quarter"),
        *measured("decode 1,320 simulated lattices to 100-best", "decode"),
    ],
)
lengths = ([length, 1000 * seconds] for length, seconds in (figures("long") or {}).items())
section("One hypothesis under every model, once loaded", ["characters", "milliseconds"], lengths)
if speeds := figures("parsing"):
    peer = next(iter(speeds.values()))
    rows = [[name, round(speed), f"{speed / peer:.2f}"] for name, speed in speeds.items()]
    section("Parsing SDN dev, once loaded", ["", "words a second", "times UDPipe's"], rows)
    share = speeds["its encoder alone"] / speeds["biaffine"] - 1
    print(f"\nThe biaffine parser's own code adds {share:.0%} to the time of its encoder.")
rows = []
for size, text in ((1, "a tenth of the text"), (10, "the full text")):
    rows += measured(f"peer: lmplz, {text}", f"lmplz-{size}")
    rows += measured(f"ngram, {text}", f"ngram-{size}", f"lmplz-{size}")
section("Estimating a trigram on two cores", [*header, "times the peer"], rows)
