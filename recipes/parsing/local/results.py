"""Print RESULTS, with the published figures in brackets."""

from typing import Any

from tables import beside, figures, p_value, section


def row(title: str, found: Any, names: str, published: tuple[float | None, ...] = ()) -> list[str]:
    values = [found[name] for name in names.split()]
    return [title, *map(beside, values, published or (None,) * len(values))]


def ma() -> None:
    rows = {
        "5,300 sentences, on themselves": ("closed", (80.38, 81.61, 40.27)),
        "5,300 sentences, on dev": ("small", (80.25, 83.22, 40.20)),
        "all sentences, on dev": ("all", ()),
    }
    section(
        "Ma 2004, table 1: pos",
        ["estimator, trained on", "arcs", "roots", "whole trees"],
        (
            row(
                f"{estimator}, {title}",
                figures(f"{estimator}-{name}"),
                "arcs roots whole_trees",
                paper,
            )
            for estimator in ("paper", "extended")
            for title, (name, paper) in rows.items()
        ),
    )


def zhang() -> None:
    hit, rows = figures("hit"), []
    for name, plain, guided in (
        ("SDN dev", figures("graph"), figures("guided")),
        ("HIT, 3 folds", hit["plain"], hit["guided"]),
    ):
        p_values = [f"{guided[f'{score}_p_value']:.3f}" for score in ("uas", "las")]
        rows.append([*row(name, plain, "uas las", (82.21, 64.65)), "", ""])
        rows.append(row(f"{name}, guided", guided, "uas las", (83.01, 65.25)) + p_values)
    section("Zhang 2012, table V: graph", ["", "UAS", "LAS", "p of UAS", "p of LAS"], rows)
    guide = figures("syntax")
    print(f"\nThe guide, from words alone, has UAS {guide['uas']:.2f} (88.32) on ud-zh test.")
    pairs = [["all", beside(hit["overall"], 49.09)], *hit["pairs"][:5], *hit["pairs"][-5:]]
    section(
        "Zhang 2012, table I: heads that agree with the guide's, in HIT",
        ["dependent, head", "%"],
        pairs,
    )
    mapping = ([label, ", ".join(names)] for label, names in hit["labels"].items())
    section("Zhang 2012, table II", ["the guide's label", "commonest semantic labels"], mapping)


def chen() -> None:
    paper = {"forward": (86.36, 83.05), "backward": (86.74, 83.38), "joined": (87.74, 84.43)}
    rows = (row(name, figures(name), "uas las", theirs) for name, theirs in paper.items())
    section(
        "Chen 2008, table 1: shift-reduce on SDN dev (the paper: English)", ["", "UAS", "LAS"], rows
    )

    def scores(title: str, name: str, measure: str, theirs: tuple[float | None, ...]) -> list[str]:
        return row(
            title, figures(name), f"{measure}_precision {measure}_recall {measure}_f1", theirs
        )

    section(
        "Chen 2008, tables 2, 3 and 5: roles, trained on only 2,002 sentences of English",
        ["", "precision", "recall", "F1"],
        [
            scores("predicates, our trees", "roles-top1", "predicates", (93.61, 93.39, 93.50)),
            scores("senses, gold trees and predicates", "roles-gold", "senses", ()),
            scores(
                "labelled arguments, the same",
                "roles-gold",
                "labelled_arguments",
                (82.47, 73.58, 77.77),
            ),
            scores(
                "unlabelled arguments, the same",
                "roles-gold",
                "unlabelled_arguments",
                (92.65, 82.65, 87.36),
            ),
            *(
                scores(
                    f"senses and arguments, best of {n} trees",
                    f"roles-top{n}",
                    "senses_and_arguments",
                    (),
                )
                for n in (1, 2, 3)
            ),
        ],
    )
    macro = [
        [n, found["las"], beside((found["las"] + found["senses_and_arguments_f1"]) / 2, theirs)]
        for n, theirs in ((1, 78.02), (2, 78.15), (3, 78.19))
        if (found := figures(f"roles-top{n}"))
    ]
    section("Chen 2008, table 5: the joint choice", ["N", "LAS", "mean of LAS and F1"], macro)


def biaffine() -> None:
    hit = figures("hit-biaffine")
    p_values = [p_value(hit["biaffine"][f"{score}_p_value"]) for score in ("uas", "las")]
    rows = [
        [*row("graph, given POS", hit["graph"], "uas las"), "", ""],
        [*row("biaffine, from words alone", hit["biaffine"], "uas las"), *p_values],
    ]
    section("HIT, 3 folds", ["parser", "UAS", "LAS", "p of UAS", "p of LAS"], rows)


print("# Parsing recipe\n\nPublished figures, on the papers' own data, are in (brackets).")
print("The last two quoted rows are from the README of PaddleNLP's DDParser example.")
ours = {
    "analyzer": "untaught analyzer, from words alone",
    "bundled": "bundled analyzer, from words alone",
    "taught": "the same, taught anew by this recipe",
    "biaffine": "bundled biaffine, from words alone",
    "extended-all": "pos",
    "joined": "shift-reduce",
    "graph": "graph",
    "guided": "graph, guided",
}
peers = [
    ["UDPipe 1.4, default settings (quoted)", 76.74, 66.28],
    ["biaffine over word and POS embeddings (quoted)", 83.28, 74.20],
    ["fine-tuned ERNIE 1.0 (quoted)", 92.25, 84.77],
]
measured = [
    row(title, found, "uas las") for name, title in ours.items() if (found := figures(name))
]
section("SDN dev, given POS", ["parser", "UAS", "LAS"], [*measured, *peers])
for last_step, print_tables in (
    ("hit-biaffine", biaffine),
    ("extended-all", ma),
    ("hit", zhang),
    ("roles-top3", chen),
):
    if figures(last_step):
        print_tables()
