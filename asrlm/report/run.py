"""Read back the folder that `asrlm rescore` wrote, and check it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal, TypedDict

import msgspec
import numpy as np
from msgspec import Meta, Struct
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import located
from asrlm.core.limits import MAX_SCORE
from asrlm.core.storage import check_stamp
from asrlm.evaluation.error_rates import Metric
from asrlm.evaluation.significance import Comparison
from asrlm.formats.json_values import read_json
from asrlm.formats.lists.records import FIRST_PASS_RANK, POSTERIOR, TOTAL, NBestList
from asrlm.formats.reading import ListFile
from asrlm.report.alignment import align
from asrlm.rescoring.results import NBEST, REPORT, REPORT_VERSION, Outcome, system_counts
from asrlm.rescoring.selection import first_pass
from asrlm.text.changes import Correction, correction_of
from asrlm.text.edits import Edit

_TOKEN = re.compile(r"[A-Za-z0-9']+|.", re.DOTALL)


# A total may be a product of the largest weight and the largest score.
_MAX_TOTAL = MAX_SCORE**3
_Number = Annotated[float, Meta(ge=-_MAX_TOTAL, le=_MAX_TOTAL)]
_Count = Annotated[int, Meta(ge=0, le=2**62)]


class _SystemFigures(Struct):
    rate: _Number
    length: _Count
    interval: tuple[_Number, _Number]


class _HotwordFigures(TypedDict):
    said: _Count
    recall: _Number | None
    precision: _Number | None


class _HotwordsBySystem(TypedDict):
    before: _HotwordFigures
    after: _HotwordFigures


class Figures(Struct):
    """The part of report.json that the page shows."""

    utterances: _Count
    scored: _Count
    unit: Literal["char", "mixed", "word"]
    normalized: bool
    weights: dict[str, _Number]
    before: _SystemFigures
    after: _SystemFigures
    oracle: _SystemFigures
    comparison: Comparison
    hotwords: _HotwordsBySystem | None = None


@dataclass(frozen=True)
class StoredResults:
    figures: Figures
    metric: Metric
    lists: list[NBestList]  # only those with references
    counts: np.ndarray  # as `system_counts` gives them

    def aligned(self, nbest: NBestList) -> list[list[str]]:
        """Return the tokens of the reference, the first pass and the choice, in equal rows."""
        reference, after = self.metric.pair(nbest.ref or "", nbest.best)
        _, before = self.metric.pair(nbest.ref or "", first_pass(nbest).text)
        return align(reference, [before, after])


def read_results(folder: Path) -> StoredResults:
    remedy = "Give the folder of `asrlm rescore`."
    if not (folder / REPORT).is_file():
        raise located(folder, None, f"there is no {REPORT} or {NBEST} here.", remedy)
    record = read_json(folder / REPORT)
    check_stamp(record, "report", REPORT_VERSION, folder / REPORT, remedy)
    try:
        figures = msgspec.convert(record, Figures)
    except msgspec.ValidationError as error:
        problem = f"the figures are damaged ({error})."
        raise located(folder / REPORT, None, problem, "Rescore again.") from error
    lists = [nbest for nbest in ListFile(folder / NBEST) if nbest.ref is not None]
    has_all_scores = all(
        hyp.scores.keys() >= figures.weights.keys()
        and all(_is_number((hyp.extra or {}).get(key)) for key in (TOTAL, FIRST_PASS_RANK))
        for nbest in lists
        for hyp in nbest.hyps
    )
    if not lists or len(lists) != figures.scored or not has_all_scores:
        raise located(folder / NBEST, None, f"this does not match {REPORT}.", "Rescore again.")
    metric = Metric(figures.unit, figures.normalized)
    outcomes = (
        Outcome(n.ref or "", first_pass(n).text, n.best, [hyp.text for hyp in n.hyps])
        for n in lists
    )
    return StoredResults(figures, metric, lists, system_counts(outcomes, metric))


def read_changes(path: Path) -> tuple[dict[str, Correction], int]:
    """Return the utterances that changed, by id, and the number of all utterances."""
    changed, count = {}, 0
    for nbest in ListFile(path):
        notes = [hyp.extra or {} for hyp in nbest.hyps]
        if not all(
            _is_number(note.get(FIRST_PASS_RANK)) and _is_number(note.get(POSTERIOR, 0))
            for note in notes
        ):
            raise located(path, None, "`asrlm rescore` did not write these lists.", "Rescore them.")
        shares = [note.get(POSTERIOR, math.nan) for note in notes]
        found = _correction_of(first_pass(nbest).text, [hyp.text for hyp in nbest.hyps], shares)
        count += 1
        if found.changes:
            changed[nbest.id] = found
    return changed, count


def _correction_of(original: str, texts: Sequence[str], shares: Sequence[float]) -> Correction:
    """Find the changes from `original` to the first text, each with its confidence.

    Stored lists have only whole texts, so here alone edits are found by comparing texts.
    """
    if not texts or texts[0] == original:
        return Correction(original)
    edits, changes = [{edit[:3] for edit in _edits(original, text)} for text in texts], []
    for change in correction_of(original, _edits(original, texts[0])).changes:
        parts = {edit for edit in edits[0] if change.start <= edit[0] <= edit[1] <= change.stop}
        share = sum(share for made, share in zip(edits, shares) if parts <= made)
        changes.append(replace(change, confidence=round(min(share, 1.0), 4)))
    return Correction(original, tuple(changes))


def _edits(old: str, new: str) -> Iterator[Edit]:
    """Yield the edits from `old` to `new`, each of one character or one Latin word."""
    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    places = [0, *accumulate(map(len, before))]
    for edit in Levenshtein.editops(before, after):
        start, stop = places[edit.src_pos], places[edit.src_pos + (edit.tag != "insert")]
        yield Edit(start, stop, "" if edit.tag == "delete" else after[edit.dest_pos])


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= _MAX_TOTAL
