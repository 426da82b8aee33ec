"""Print RESULTS."""

from tables import REDUCTION, figures, reduction, section

SETS = {
    "thsp": "THSP-sim lists (simulated)",
    "aishell": "AISHELL-1 lists (real, cross-validated)",
    "wenet": "wenet transcripts",
    "weak": "weak transcripts",
}
RUNGS = {
    "trigram": "trigram",
    "words": "+ longer word contexts",
    "tags": "+ POS tags",
    "linear": "+ sense classes",
    "trees": "+ trees",
    "all": "all four together",
}


def cells(name: str, base: str, rung: str) -> list[object]:
    found = figures(f"{name}-{base}-{rung}")
    return [found["rate"], *([""] * 3 if rung == "trigram" else reduction(found["comparison"]))]


print("""# Structure recipe

Each reduction is relative to the row above, and the last to the first. Only "+ trees" runs the
parser. The left half has the trigram and its floor as its base. The right half has `char` and `low`
too, as the default set does. Transcripts get their proposals from `char` in both halves.""")
section(
    "Test perplexity, unknown words left out. All the models are pruned alike",
    ["", "perplexity"],
    [
        ["trigram", figures("ppl-trees")["trigram"]["perplexity"]],
        *([RUNGS[rung], figures(f"ppl-{rung}")["htm"]["perplexity"]] for rung in list(RUNGS)[1:-1]),
    ],
)
for name, title in SETS.items():
    if figures(f"{name}-full-all"):
        rows = (
            [label, *cells(name, "alone", rung), *cells(name, "full", rung)]
            for rung, label in RUNGS.items()
        )
        section(title, ["", "CER", *REDUCTION, "with char, low", *REDUCTION], rows)
