"""Print RESULTS."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from tables import REDUCTION, calibration_section, figures, interval, reduction, section

UTTERANCES = "wenet", "whisper", "weak", "magicdata", "chat"
RECORDINGS = "commentary", "readings", "lectures", "clean"
FLEURS = sorted(path.stem for path in Path("exp/figures").glob("fleurs-*"))
WENET = {
    "bare": "--mlm alone, untuned",
    "tuned": "--mlm, tuned on dev",
    "beside-model": "--mlm and -m, untuned",
    "tuned-beside-model": "--mlm and -m, tuned on dev",
    "hotwords": "--mlm and --hotwords, untuned",
    "model-hotwords": "-m and --hotwords, untuned",
    "tuned-hotwords": "--mlm and --hotwords, tuned on dev",
    "tuned-model-hotwords": "-m and --hotwords, tuned on dev",
}
LISTS = {"untuned": "--mlm, untuned", "mlm": "--mlm", "homophones": "--mlm and --homophones"}
ADDED = {
    "trigram": "--mlm, which has the cache, and the trigram",
    "unstructured": "and char and low",
    "structured": "and the structured models, htm and bsdm",
}
TIMED = {
    "commentary": "correct, 10,000 characters of commentary",
    "wenet": "correct, 10,000 of wenet",
    "readings": "correct, 10,000 of readings",
    "lists": "rescore, 1,000 lists of AISHELL-1",
    "short": "correct, a tenth of commentary",
    "long": "correct, all of commentary",
    "two-cores": "the same on two cores",
    "line": "correct, one line",
    "import": "import torch, transformers",
}


def found_for(names: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    return ((name, found) for name in names if (found := figures(prefix + name)))


def correction_row(name: str, found: Any) -> list[object]:
    """One recording gives no interval."""
    change = reduction(found["comparison"])
    if found["comparison"]["low"] == found["comparison"]["high"]:
        change[1:] = "", ""
    return [name, found["before"], found["after"], *change, f"{found['harmful']:.1f}"]


def lists_section(title: str, systems: Mapping[str, str]) -> None:
    rows = (
        [
            systems[name],
            cer["rate"],
            figures(f"cer-{name}-b")["rate"],
            *reduction(cer["comparison"]),
        ]
        for name, cer in found_for(systems, "cer-")
    )
    section(title, ["system", "CER", "text.b", *REDUCTION], rows)


def english_rows() -> Iterator[list[object]]:
    titles = {"english-untuned": "all, untuned", "english": "half, tuned on the other speakers"}
    for name, title in titles.items():
        if (path := Path("exp/rescored", name, "report.json")).exists():
            report = json.loads(path.read_bytes())
            rates = (report[system]["rate"] for system in ("before", "after"))
            yield [title, *rates, *reduction(report["comparison"])]


def review_rows() -> Iterator[list[object]]:
    titles = {"first": "to accept or reject", "any": "among the alternatives too"}
    for key, title in titles.items() if (found := figures("review")) else ():
        counts = (f"{1000 * found[name] / found['characters']:.1f}" for name in ("entries", "made"))
        yield [title, *counts, f"{100 - 100 * found[key] / found['before']:.1f}%"]


def speed_rows() -> Iterator[list[object]]:
    for name, found in found_for(TIMED, "speed-"):
        peer = figures(f"peer-{name}")
        beside = (
            [peer["seconds"], f"{found['seconds'] / peer['seconds']:.3g}"] if peer else ["", ""]
        )
        yield [TIMED[name], found["seconds"], *beside, found["megabytes"]]


print("""# Masked model recipe

The model is bert-base-chinese, or bert-base-uncased for English. Transcripts are from the test
sets, and their CER is with --normalize. "harmful" counts the changes that add an error, in 10,000
characters, and "broken" is the share of right utterances that got an error.
Intervals hold 95%, and are over utterances, or over whole recordings.""")
header = ["set", "before", "after", *REDUCTION, "harmful"]
bare = list(found_for([*UTTERANCES, *RECORDINGS]))
section("A bare correct", header, (correction_row(*pair) for pair in bare))
section(
    "A bare correct on twelve cloud services, which no fit has seen",
    header,
    (correction_row(name.removeprefix("fleurs-"), found) for name, found in found_for(FLEURS)),
)
calibration_section("A bare correct", bare)
section(
    "The review page of commentary, if a person accepted just the right entries",
    ["choosing", "entries in 1,000 characters", "of them changes", "errors removed"],
    review_rows(),
)
section(
    "Loops, repeated cues and stock credits that are flagged",
    ["set", "in transcripts", "in references"],
    (
        [name, figures(f"flags-{name}-hyp")["flagged"], found["flagged"]]
        for name in RECORDINGS
        if (found := figures(f"flags-{name}-ref"))
    ),
)
section(
    "Errors in 1,000 utterances after tuning on a few others: the mean of five runs, and the worst",
    ["set", "before", "untuned", "tuned on 10", "on 30", "on 100"],
    (
        [name, found["before"], found["untuned"]]
        + [f"{fmean(runs):.1f} ({max(runs)})" for runs in found["tuned"].values()]
        for name, found in found_for(UTTERANCES, "few-")
    ),
)
section(
    "wenet with tuning, hotwords and a trained model. The 400 names were drawn from the references",
    ["system", "CER", *REDUCTION, "broken", "recall of names", "precision"],
    (
        [WENET[name], found["after"], *reduction(found["comparison"]), f"{found['broken']:.1f}%"]
        + [interval(figures(f"names-{name}")["both"][x], 1) for x in ("recall", "precision")]
        for name, found in found_for(WENET)
    ),
)
lists_section("AISHELL-1 lists, cross-validated by speaker, against the first pass", LISTS)
lists_section("What a trained model adds to those lists, each row against the one before", ADDED)
section(
    "LibriSpeech dev-clean lists: WER", ["lists", "before", "after", *REDUCTION], english_rows()
)
section(
    "One thread. asrlm's times include its start-up, and the peers' do not",
    ["", "seconds", "peer", "ratio", "peak MB"],
    speed_rows(),
)
