"""The folder that `asrlm rescore` wrote, read back and checked."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import located
from asrlm.core.limits import MAX_SCORE
from asrlm.core.storage import check_stamp
from asrlm.evaluation.error_rates import UNITS, Metric
from asrlm.evaluation.significance import Comparison
from asrlm.formats.json_values import read_json
from asrlm.formats.lists.records import FIRST_PASS_RANK, POSTERIOR, TOTAL, NBestList
from asrlm.formats.reading import ListFile
from asrlm.report.alignment import align
from asrlm.rescoring.results import NBEST, REPORT, REPORT_VERSION, SYSTEMS, Outcome, system_counts
from asrlm.rescoring.selection import first_pass
from asrlm.text.changes import Correction, correction_of
from asrlm.text.edits import Edit

_TOKEN = re.compile(r"[A-Za-z0-9']+|.", re.DOTALL)


@dataclass(frozen=True)
class Run:
    figures: dict[str, Any]
    metric: Metric
    lists: list[NBestList]  # those with references
    counts: np.ndarray

    def aligned(self, nbest: NBestList) -> list[list[str]]:
        reference, after = self.metric.pair(nbest.ref or "", nbest.best)
        return align(
            reference, [self.metric.pair(nbest.ref or "", first_pass(nbest).text)[1], after]
        )


def read_run(folder: Path) -> Run:
    remedy = "Give the folder of `asrlm rescore`."
    if not (folder / REPORT).is_file():
        raise located(folder, None, f"there is no {REPORT} or {NBEST} here.", remedy)
    figures = read_json(folder / REPORT)
    check_stamp(figures, "report", REPORT_VERSION, folder / REPORT, remedy)
    if not _is_whole(figures):
        raise located(folder / REPORT, None, "the figures are damaged.", "Rescore again.")
    lists = [nbest for nbest in ListFile(folder / NBEST) if nbest.ref is not None]
    if len(lists) != figures["scored"] or not all(
        hyp.scores.keys() >= figures["weights"].keys()
        and all(_is_number((hyp.extra or {}).get(key)) for key in (TOTAL, FIRST_PASS_RANK))
        for nbest in lists
        for hyp in nbest.hyps
    ):
        raise located(folder / NBEST, None, f"this does not match {REPORT}.", "Rescore again.")
    metric = Metric(figures["unit"], figures["normalized"])
    outcomes = (
        Outcome(n.ref or "", first_pass(n).text, n.best, [hyp.text for hyp in n.hyps])
        for n in lists
    )
    return Run(figures, metric, lists, system_counts(outcomes, metric))


def read_changes(path: Path) -> tuple[dict[str, Correction], int]:
    """The utterances that changed, by id, and the number of all."""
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
    """Stored lists have whole texts, the choice first. So here alone, edits are found by a diff."""
    if not texts or texts[0] == original:
        return Correction(original)
    edits, changes = [{edit[:3] for edit in _edits(original, text)} for text in texts], []
    for change in correction_of(original, _edits(original, texts[0])).changes:
        parts = {edit for edit in edits[0] if change.start <= edit[0] <= edit[1] <= change.stop}
        share = sum(share for made, share in zip(edits, shares) if parts <= made)
        changes.append(replace(change, confidence=round(min(share, 1.0), 4)))
    return Correction(original, tuple(changes))


def _edits(old: str, new: str) -> Iterator[Edit]:
    """Of a character each, or of a whole Latin word."""
    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    places = [0, *accumulate(map(len, before))]
    for edit in Levenshtein.editops(before, after):
        start, stop = places[edit.src_pos], places[edit.src_pos + (edit.tag != "insert")]
        yield Edit(start, stop, "" if edit.tag == "delete" else after[edit.dest_pos])


def _is_whole(figures: dict[str, Any]) -> bool:
    try:
        numbers = [figures["utterances"], *figures["weights"].values()]
        numbers += astuple(Comparison(**figures["comparison"]))
        for system in SYSTEMS:
            low, high = figures[system]["interval"]
            numbers += [figures[system]["rate"], figures[system]["length"], low, high]
        for counts in figures.get("hotwords", {}).values():
            numbers += [
                counts["recall"] or 0,
                counts["precision"] or 0,
                figures["hotwords"]["after"]["said"],
            ]
        return (
            all(map(_is_number, numbers))
            and figures["scored"] > 0
            and figures["unit"] in UNITS
            and isinstance(figures["normalized"], bool)
        )
    except (AttributeError, LookupError, TypeError, ValueError):
        return False


def _is_number(value: object) -> bool:
    """A total may be a product of the largest weight and the largest score."""
    return isinstance(value, int | float) and abs(value) <= MAX_SCORE**3
