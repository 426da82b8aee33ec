"""Tables for RESULTS files, from the figures that a recipe's steps left in exp/."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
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


def reduction(comparison: dict[str, float]) -> list[object]:
    p_value = comparison["p_value"]
    interval = f"{comparison['low']:.1f} to {comparison['high']:.1f}"
    return [
        f"{comparison['reduction']:.1f}%",
        interval,
        "<0.001" if p_value < 0.001 else f"{p_value:.3f}",
    ]


REDUCTION = ["reduction", "95%", "p"]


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


def print_time() -> None:
    seconds = sum(int(path.read_text()) for path in Path("exp/steps").glob("*.seconds"))
    print(f"\nThe steps took {seconds / 60:.0f} minutes.")
