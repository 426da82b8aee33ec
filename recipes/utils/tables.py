"""Tables for RESULTS files, from the figures that a recipe's steps left in exp/."""

import json
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from asrlm.cli.display import print_table


def figures(name: str) -> Any:
    """What a step printed, or None if its stage was not run."""
    path = Path("exp/figures", f"{name}.json")
    return json.loads(path.read_text("utf-8")) if path.exists() else None


def section(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if rows := list(rows):
        print(f"\n## {title}\n")
        print_table(header, rows)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def reduction(comparison: dict[str, float]) -> list[object]:
    interval = f"{comparison['low']:.1f} to {comparison['high']:.1f}"
    return [f"{comparison['reduction']:z.1f}%", interval, p_value(comparison["p_value"])]


REDUCTION = ["reduction", "95%", "p"]
_CONFIDENCE_BINS = list(pairwise([0, 0.7, 0.9, 1]))


def interval(values: Sequence[float], digits: int) -> str:
    return "{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(*values, digits)


def calibration_section(title: str, by_set: Iterable[tuple[str, Any]]) -> None:
    """From what judge_changes.py printed for each set."""
    rows = []
    for name, found in by_set:
        cells = []
        for low, high in _CONFIDENCE_BINS:
            outcomes = [pair for pair in found["outcomes"] if low < pair[0] <= high]
            means = [f"{fmean(column):.2f}" for column in zip(*outcomes)]
            cells.append(f"{' / '.join(means)} ({len(outcomes)})" if outcomes else "")
        rows.append([name, *cells])
    header = ["set", *(f"{low} to {high}" for low, high in _CONFIDENCE_BINS)]
    section(f"{title}: mean confidence / share that lower the error count (changes)", header, rows)


def system_rows(titles: dict[str, str]) -> list[list[object]]:
    """Systems that `asrlm cer --baseline` compared with the tuned trigram."""
    found = {title: figures(f"cer-{name}") for name, title in titles.items()}
    return [
        [title, cer["rate"], *reduction(cer["comparison"])] for title, cer in found.items() if cer
    ]


def ablation_section(name: str, title: str) -> None:
    found = figures(name) or {}
    rows = [[column, row["rate"], *reduction(row["comparison"])] for column, row in found.items()]
    section(title, ["without", "CER", "it removes", "95%", "p"], rows)


def beside(ours: float, published: float | None) -> str:
    return f"{ours:.2f}" if published is None else f"{ours:.2f} ({published:.2f})"
