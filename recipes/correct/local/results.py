"""Print RESULTS. Usage: results.py SET..."""

import sys
from collections.abc import Iterator
from typing import Any

from tables import REDUCTION, calibration_section, figures, interval, reduction, section

SETS = sys.argv[1:]
NAME_SYSTEMS = {
    "first-pass": "first pass",
    "by-sound": "its transcripts, by sound alone",
    "plain": "rescored, no hotwords",
    "hotwords": "rescored with --hotwords",
    "homophones": "and with --homophones",
}
TIMED = {
    "rescore": "rescore, 10-best lists",
    "untuned": "correct, untuned",
    "tuned": "correct, tuned",
    "domain": "correct, tuned with --domain",
    "ten-times": "correct, untuned, ten times the input",
    "names": "correct, 400 hotwords",
    "many-names": "correct, 10,000 hotwords",
    "names-alone": "400 hotwords with no model",
    "many-names-alone": "10,000 hotwords with no model",
}


def by_set(system: str) -> Iterator[tuple[str, Any]]:
    return ((name, found) for name in SETS if (found := figures(f"{system}-{name}")))


def correction_section(system: str, title: str) -> None:
    header = ["set", "before", "after", *REDUCTION, "broken", "sure", "better"]
    rows = [
        [
            *(name, found["before"], found["after"], *reduction(found["comparison"])),
            *(f"{found['broken']:.1f}%", found["sure"]),
            f"{found['sure_and_better']:.1f}%" if found["sure"] else "",
        ]
        for name, found in by_set(system)
    ]
    section(title, header, rows)


def names_section(part: str, title: str) -> None:
    rows = []
    for name, system in NAME_SYSTEMS.items():
        if found := figures(f"names-{name}"):
            half = found[part]
            rates = [half[group][0] for group in ("all", "named", "others")]
            loss = interval(half["others_lose"], 3) if name in ("hotwords", "homophones") else ""
            rows.append(
                [system, *rates, loss, *(interval(half[n], 1) for n in ("recall", "precision"))]
            )
    section(title, ["system", "CER", "named", "others", "others lose", "recall", "precision"], rows)


print("""# Correction recipe

Single transcripts are tuned on dev and reported on test, as CER with --normalize. "broken" is the
share of right utterances that got an error. "sure" counts the changes with a confidence over 0.9,
and "better" is the share of those that lower the error count. Intervals hold 95%.""")
correction_section("tuned", "Tuned, with --domain")
correction_section("no-domain", "Tuned, without --domain")
correction_section("untuned", "Untuned")
calibration_section("Tuned, without --domain", by_set("no-domain"))
calibration_section("Untuned", by_set("untuned"))
section(
    "References given as input, untuned",
    ["set", "changed"],
    ([name, f"{found['changed']:.2f}%"] for name, found in by_set("references")),
)
section(
    "What the structured models add to the tuned system with --domain",
    ["set", "without", "with", *REDUCTION],
    (
        [
            name,
            figures(f"unstructured-{name}")["after"],
            found["rate"],
            *reduction(found["comparison"]),
        ]
        for name, found in by_set("structure")
    ),
)
names_section(
    "both", "400 names, drawn from the references, on the AISHELL-1 lists (cross-validated)"
)
names_section("half", "The same on text.b alone: the default weights were chosen on text.a")
section(
    "7,176 AISHELL-1 utterances on one thread, start-up included",
    ["", "seconds", "peak MB"],
    (
        [title, found["seconds"], found["megabytes"]]
        for name, title in TIMED.items()
        if (found := figures(f"speed-{name}"))
    ),
)
