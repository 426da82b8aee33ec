"""How many of the hotwords that were said are written, and how many that are written were said."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any


def hotword_counts(said: Counter[str], written: Counter[str]) -> tuple[int, int, int]:
    """In one utterance: the occurrences in both, in the reference, and in the text."""
    return (said & written).total(), said.total(), written.total()


def recall_and_precision(counts: Sequence[int]) -> dict[str, float | None]:
    """In percent, or None where there is nothing to divide by."""
    right, said, written = counts
    return {
        "said": said,
        "recall": 100 * right / said if said else None,
        "precision": 100 * right / written if written else None,
    }


def hotword_table(systems: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[list[object]]]:
    """The header, and a row for each system's `recall_and_precision`."""
    measures = ["recall", "precision"]
    rows = [
        [name, *("-" if figures[key] is None else figures[key] for key in measures)]
        for name, figures in systems.items()
    ]
    return ["hotwords", *measures], rows
