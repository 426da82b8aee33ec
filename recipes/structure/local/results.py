"""Print RESULTS."""

from tables import REDUCTION, figures, p_value, reduction, section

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
TRIAL = {  # by baseline
    "full-linear": {
        "full-linear": "the control, which never parses",
        "untaught": "trees of the untaught analyzer",
        "full-trees": "trees of the taught analyzer",
        "column": "the control + the tree column",
    },
    "untaught": {"full-trees": "taught, against untaught"},
    "mlm": {
        "mlm": "mlm alone",
        "mlm-linear": "mlm + the control",
        "mlm-trees": "mlm + trees of the taught analyzer",
        "mlm-column": "mlm + the tree column",
    },
    "mlm-linear": {"mlm-trees": "mlm + taught, against mlm + the control"},
}


def trial_rows(name: str) -> list[list[object]]:
    rows = []
    for baseline, systems in TRIAL.items():
        for system, label in systems.items():
            if found := figures(f"{name}-{system}-against-{baseline}"):
                gain = [""] * 3 if system == baseline else reduction(found["comparison"])
                rows.append([label if system == baseline else f"  {label}", found["rate"], *gain])
    return rows


def print_trial() -> None:
    print("""
# The trial of a better parser

The taught analyzer is the bundled one. Beside SDN, it learnt from the biaffine parser's trees of
4.6M characters of the training text. The untaught one learnt from SDN alone.
The tree column is the biaffine parser's own score, for the close calls.
All the trained models have `char` and `low`. An indented row is compared with the nearest row above
it that is not indented, unless it names its baseline.""")
    rows = [["the control", "", "", "", figures("ppl-linear")["htm"]["perplexity"]]]
    for model, label in ("untaught", "untaught"), ("trees", "taught"):
        scores = figures(f"parse-{model}")
        chance = p_value(scores["uas_p_value"]) if "uas_p_value" in scores else ""
        perplexity = figures(f"ppl-{model}")["htm"]["perplexity"]
        rows.append([label, scores["uas"], scores["las"], chance, perplexity])
    header = ["analyzer", "UAS", "LAS", "p of UAS", "perplexity"]
    section("SDN dev from words alone, and the HTM's test perplexity", header, rows)
    for name, title in SETS.items():
        section(title, ["", "CER", *REDUCTION], trial_rows(name))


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
if figures("parse-trees"):
    print_trial()
