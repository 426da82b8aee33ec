"""Print RESULTS, with the papers' figures in brackets. Usage: results.py TEST_FOLDER"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from tables import (
    REDUCTION,
    ablation_section,
    beside,
    figures,
    reduction,
    section,
    system_rows,
)

import asrlm
from asrlm.evaluation.error_rates import Metric

CLASSES = ("word", "third-level class", "second-level class", "first-level class")
BRACKETS = ("las", "crossing", "whole_trees", "at_most_two")


def brackets(title: str, score: dict[str, float], paper: tuple[float | None, ...]) -> list[str]:
    return [title, *map(beside, (score[name] for name in BRACKETS), paper)]


def analyzer_tables(found: dict[str, Any]) -> None:
    paper = ((93.64, 56.07), (77.76, 60.41), (47.24, 46.48), (30.64, 29.67))
    section(
        "Li 2004, table 1: unsmoothed, RP",
        ["level", "training data", "dev"],
        (
            [name, beside(train["las"], theirs[0]), beside(dev["las"], theirs[1])]
            for name, train, dev, theirs in zip(
                CLASSES, found["unsmoothed_train"], found["unsmoothed"], paper
            )
        ),
    )
    header, best = ["", "RP", "CB", "0CB", "2CB"], (67.56, 1.60, 47.62, 73.53)
    rows = (
        (56.07, 2.20, 35.50, 71.27),
        (64.66, 1.82, 43.47, 73.07),
        (67.51, 1.60, 47.60, 73.63),
        best,
    )
    titles = ["word, unsmoothed", *(f"+ {name}" for name in CLASSES[1:])]
    distinct = brackets("the same, σ as distinct outcomes", found["distinct"], (None,) * 4)
    section(
        "Li 2004, table 2: smoothed",
        header,
        [*map(brackets, titles, found["smoothed"], rows), distinct],
    )
    alone = brackets("dependency bigram", found["no_relations"], (64.21, 1.83, 41.53, 71.26))
    section(
        "Li 2004, table 3",
        header,
        [alone, brackets("+ relation bigram", found["smoothed"][-1], best)],
    )

    joint = {
        "given": (100, 67.25, 76.87),
        "swt": (90.85, 66.50, 75.84),
        "wst": (90.20, 66.32, 75.66),
    }
    tagger = ["tagger", beside(found["joint"]["paper"]["swt"]["pos"], 91.41), "", ""]
    parsers = (
        [
            f"{name}, {kind.replace('given', 'given POS')}",
            *map(beside, (s["pos"], s["las"], s["uas"]), joint[kind]),
        ]
        for name, kinds in found["joint"].items()
        for kind, s in kinds.items()
    )
    section(
        "Li 2005, table 1 (our SCR is over POS tags)",
        ["estimator", "SCR", "SRCR", "SSCR"],
        [tagger, *parsers],
    )
    section(
        "The wrong heads that SWT has fewer than WST",
        ["estimator", *REDUCTION],
        ([name, *reduction(comparison)] for name, comparison in found["swt_over_wst"].items()),
    )


def headword_tables(found: dict[str, Any]) -> None:
    paper = (276.31, 250.34, 248.20, 253.32, 267.11, 314.44)
    rows = (
        [weight, beside(ours, theirs)]
        for (weight, ours), theirs in zip(found["lambda"].items(), paper)
    )
    section("Li 2005, table 2: the paper's headword trigram", ["λ", "perplexity"], rows)
    means = {
        "eq16": (2.21, 10.08, "wst-htm-eq16"),
        "eq17": (2.73, 9.37, "printed-wst-htm"),
        "normalised": (None, None, "wst-htm-normalised"),
    }
    depth_rows = []
    for name, (mean, cer, system) in means.items():
        shares = np.array(found["depths"][name])
        ours = (
            beside(shares @ np.arange(len(shares)), mean),
            beside(figures(f"cer-{system}")["rate"], cer),
        )
        depth_rows.append([name, *ours, 100 * shares[3:].sum()])
    section(
        "Li 2005, figures 5 and 6: WST under eq. 20. The normalised weighting is ours",
        ["weighting", "mean depth", "CER", "% deeper than 2"],
        depth_rows,
    )
    ablation = ([name, *pair] for name, pair in found["predictors"].items())
    section(
        "Perplexity by headword predictor",
        ["predictor", "it and the trigram", "all but it"],
        ablation,
    )


def list_table(references: dict[str, str]) -> None:
    lists, metric = asrlm.read_lists("exp/test.jsonl"), Metric()
    errors = [
        metric.distances(references[n.id], [hyp.text for hyp in n.hyps] or [""]) for n in lists
    ]
    length = sum(len(metric.tokens(text)) for text in references.values())
    paper = {1: 10.20, 5: 7.66, 20: 6.24, 100: 5.08}
    rows = (
        [n, beside(100 * sum(min(row[:n]) for row in errors) / length, paper[n])] for n in paper
    )
    section("Li 2005, table 3: the best of n", ["n", "CER"], rows)


def table_4() -> None:
    paper = {
        **{"swt-fsdm": (9.56, 6.22), "swt-bsdm": (9.40, 7.80), "swt-htm": (9.39, 7.94)},
        **{"wst-fsdm": (9.87, 3.19), "wst-bsdm": (9.89, 2.99), "wst-htm": (9.37, 8.14)},
    }
    if not (bare := figures("cer-bare")):
        return
    printed, ours = [["trigram", beside(bare["rate"], 10.20), "", "", ""]], []
    for name, (cer, gain) in paper.items():
        found, tuned = figures(f"cer-printed-{name}"), figures(f"cer-{name}")
        gains = beside(found["comparison"]["reduction"], gain), *reduction(found["comparison"])[1:]
        printed.append([name, beside(found["rate"], cer), *gains])
        ours.append([name, tuned["rate"], *reduction(tuned["comparison"])])
    header = ["model", "CER", *REDUCTION]
    section("Li 2005, table 4: eq. 18 for FSDM and BSDM, eq. 17 and 20 for HTM", header, printed)
    section("The same models our way: weighted columns, floors, normalised weighting", header, ours)


def perplexity_table() -> None:
    wanted = {
        "trigram, unpruned": ("baseline", "trigram"),
        "trigram of the default model": ("model", "trigram"),
        "its HTM, interpolated": ("model", "htm"),
        "neural, exactly normalised": ("neural", "neural"),
        "all, interpolated": ("neural", "mixture"),
    }
    found = {
        title: measured[name]["perplexity"]
        for title, (model, name) in wanted.items()
        if (measured := figures(f"ppl-{model}"))
    }
    rows = (
        [title, measured, f"{100 * (1 - measured / found['trigram, unpruned']):.1f}%"]
        for title, measured in found.items()
    )
    section(
        "Test perplexity, unknown words left out", ["predictor", "perplexity", "reduction"], rows
    )


def structure_table() -> None:
    if gain := figures("structure-gain"):
        rows = [
            [
                name,
                figures(f"ppl-{name}")["neural"]["perplexity"],
                figures(f"cer-{name}")["rate"],
                *rest,
            ]
            for name, rest in (
                ("no-structure", [""] * 3),
                ("structure", reduction(gain["comparison"])),
            )
        ]
        section(
            "The neural model's inputs, after one epoch on 8% of the first text",
            ["inputs", "perplexity", "CER", *REDUCTION],
            rows,
        )


def group_table(folder: Path, references: dict[str, str]) -> None:
    groups = asrlm.read_transcripts(folder / "utt2spk")
    names = [
        name
        for name in ("trigram", "swt-htm", "structured", "plain", "neural")
        if figures(f"cer-{name}")
    ]
    systems = [asrlm.read_transcripts(f"exp/rescored/{name}/text") for name in names]
    rows = []
    for group in sorted(set(groups.values())):
        in_group = {key: text for key, text in references.items() if groups[key] == group}
        rows.append(
            [
                group,
                *(
                    asrlm.error_rate(in_group, {key: system[key] for key in in_group}).rate
                    for system in systems
                ),
            ]
        )
    section("CER by group", ["group", *names], rows)


def main(folder: Path) -> None:
    references = asrlm.read_transcripts(folder / "text")
    print("# THSP recipe\n")
    print("Every CER is on simulated lattices. The papers' own figures are in (brackets).")
    print("Weights are tuned on dev. Reductions are relative to the tuned trigram.")
    print("The papers' tables use analyzers that learnt from the treebank alone.")
    titles = {
        "trigram": "tuned trigram, with a floor",
        "structured": "trigram + HTM + BSDM",
        "plain": "default set of a plain model",
        "neural": "default set of a --neural model",
    }
    section("Test CER", ["system", "CER", *REDUCTION], system_rows(titles))
    perplexity_table()
    ablation_section("ablation", "What each column adds to the --neural model")
    structure_table()
    if found := figures("analyzer"):
        analyzer_tables(found)
    list_table(references)
    table_4()
    if found := figures("headword"):
        headword_tables(found)
    group_table(folder, references)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
