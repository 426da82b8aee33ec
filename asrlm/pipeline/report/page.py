"""The report: one self-contained page about the folder that `asrlm rescore` wrote."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Literal, TypedDict

import msgspec
import numpy as np
from msgspec import Meta, Struct
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import StrPath, located
from asrlm.core.limits import MAX_SCORE
from asrlm.core.outputs import Contents, check_file, check_folder, write_text
from asrlm.core.pages import render_page
from asrlm.core.storage import check_stamp
from asrlm.engine.minimum_risk import ScoreTable
from asrlm.engine.selection import Guard, first_pass
from asrlm.evaluation.error_rates import Comparison, Metric, errors_of, hotword_table
from asrlm.formats.common.json_files import read_json
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.reading import ListFile
from asrlm.parsing.analyzer.analyzer import bundled_analyzer
from asrlm.parsing.kinds import parse_stream
from asrlm.pipeline.catalog import summary_of
from asrlm.pipeline.results import (
    NBEST,
    PAGE,
    REPORT,
    REPORT_VERSION,
    SYSTEMS,
    TEXT,
    Outcome,
    earlier_results,
    system_counts,
)
from asrlm.speech.edits import Correction, Edit, correction_of
from asrlm.speech.lists import FIRST_PASS_RANK, POSTERIOR, TOTAL, NBestList
from asrlm.speech.table import ListTable
from asrlm.text.language import CHINESE
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han
from asrlm.trained.model import Model


def align(reference: Sequence[str], hypotheses: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the reference and the hypotheses as rows of equal length, with "" for a gap."""
    # Slot 2i + 1 faces reference token i, and slot 2i holds what was inserted before it.
    rows = []
    for tokens in (reference, *hypotheses):
        slots: list[list[str]] = [[] for _ in range(2 * len(reference) + 1)]
        for block in Levenshtein.opcodes(reference, tokens):
            for step, token in enumerate(tokens[block.dest_start : block.dest_end]):
                slots[2 * block.src_start + (0 if block.tag == "insert" else 2 * step + 1)].append(
                    token
                )
        rows.append(slots)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [
        [token for slot, width in zip(row, widths) for token in slot + [""] * (width - len(slot))]
        for row in rows
    ]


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


_MAX_UTTERANCES = 2000  # that the page shows
_COMMONEST = 15  # rows in a table of confusions or changes
_SURE = 0.9  # the confidence from which a change counts as sure
_STEPS = 10  # points of a curve on each side of the weight that was used
# The sizes of a drawn tree, in pixels.
_CHARACTER_WIDTH = 15
_WORD_GAP = 26
_ARC_HEIGHT = 22


def write_page(folder: StrPath, output: StrPath | None, model: Model | None) -> StrPath:
    """Write the report, and return its path. `model` draws the trees, if it has an analyzer."""
    inputs = [Path(folder, name) for name in (TEXT, NBEST, REPORT)]
    if output:
        check_file(output, inputs + (model.folder.paths if model else []))
    elif Path(folder).is_dir():
        check_folder(folder, Contents([PAGE], earlier_results))
    if Path(folder, NBEST).is_file() and not Path(folder, REPORT).exists():
        page = _changes_page(*read_changes(Path(folder, NBEST)))
    else:
        page = _errors_page(read_results(Path(folder)), model)
    path = output or Path(folder, PAGE)
    write_text(path, page)
    return path


def _changes_page(changed: Mapping[str, Correction], utterances: int) -> str:
    """Return the page for a run with no references. The least sure changes come first."""
    by_confidence = [
        (min(np.nan_to_num([change.confidence for change in correction.changes])), name, correction)
        for name, correction in changed.items()
    ]
    changes = (change for correction in changed.values() for change in correction.changes)
    pairs = Counter((change.before or "∅", change.after or "∅") for change in changes)
    return render_page(
        "pipeline/report/changes.html",
        utterances=utterances,
        changed=len(changed),
        pairs=pairs,
        commonest=[[*pair, count] for pair, count in pairs.most_common(_COMMONEST)],
        sure=_SURE,
        shown=sorted(by_confidence, key=itemgetter(0))[:_MAX_UTTERANCES],
    )


def _errors_page(results: StoredResults, model: Model | None) -> str:
    """Return the page for a run with references."""
    figures, sweeps = results.figures, _weight_sweeps(results)
    gains = (errors_of(results.counts[:, 0]) - errors_of(results.counts[:, 1])).tolist()
    changed = [(gain, n) for gain, n in zip(gains, results.lists) if n.best != first_pass(n).text]
    shown = sorted(changed, key=lambda pair: -abs(pair[0]))[:_MAX_UTTERANCES]
    trees = _parse_choices([nbest for _, nbest in shown], model)
    # One scale makes the curves comparable. It ends a little above the first pass.
    low = min((min(rates) for _, rates in sweeps.values()), default=0.0)
    used = (rates[_STEPS] for _, rates in sweeps.values())
    high = max(low + 1.5 * abs(figures.before.rate - low), low + 0.1, *used)
    return render_page(
        "pipeline/report/errors.html",
        figures=figures,
        metric=results.metric.name,
        systems=SYSTEMS,
        hotword_table=hotword_table,
        kinds=Counter(_kind(gain) for gain, _ in changed),
        changed=[_utterance(results, *pair, tree) for pair, tree in zip(shown, trees)],
        speakers=_speaker_rows(results),
        confusions=_confusion_rows(results),
        columns=[(name, weight, summary_of(name)) for name, weight in figures.weights.items()],
        sweeps=sweeps,
        scale=(low, high),
    )


def _weight_sweeps(results: StoredResults) -> dict[str, tuple[list[float], list[float]]]:
    """Return, for each column, some weights around its own and the error rate under each."""
    weights, lists = results.figures.weights, ListTable.of(results.lists)
    if not len(lists) or not weights:
        return {}
    scores = ScoreTable.of(results.metric, Guard(), (), False, list(weights), lists)
    length = max(results.figures.after.length, 1)
    empty = (nbest for nbest in results.lists if not nbest.hyps)
    unreachable = sum(results.metric.distances(nbest.ref or "", [""])[0] for nbest in empty)
    # What the guard held back at these weights is held back at the others too.
    totals = [(hyp.extra or {})[TOTAL] for nbest in results.lists for hyp in nbest.hyps]
    held_back = (scores.totals(weights) - np.array(totals, float)).round(6)
    sweeps = {}
    for name, weight in weights.items():
        reach = abs(weight) or 0.1 * max(map(abs, weights.values())) or 1.0
        tried = np.linspace(weight - reach, weight + reach, 2 * _STEPS + 1).round(12).tolist()
        moved = (scores.totals(weights | {name: value}) - held_back for value in tried)
        errors = [scores.errors_of_best(totals).sum() + unreachable for totals in moved]
        sweeps[name] = tried, [100 * wrong / length for wrong in errors]
    return sweeps


def _speaker(nbest: NBestList) -> str:
    """Return the list's speaker, or else its id up to the last number."""
    return nbest.speaker or re.sub(r"([-_.][^-_.]*|[A-Za-z]?[0-9]+)$", "", nbest.id) or "all"


def _speaker_rows(results: StoredResults) -> Iterator[list[object]]:
    members: dict[str, list[int]] = defaultdict(list)
    for number, nbest in enumerate(results.lists):
        members[_speaker(nbest)].append(number)
    for speaker, numbers in sorted(members.items()):
        totals = results.counts[numbers].sum(axis=0)
        yield [speaker, len(numbers), *(100 * errors_of(totals) / max(totals[0, 3], 1))]


def _confusion_rows(results: StoredResults) -> Iterator[list[object]]:
    before, after = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for nbest in results.lists:
        reference, *others = results.aligned(nbest)
        for counter, row in zip((before, after), others):
            counter.update(pair for pair in zip(reference, row) if pair[0] != pair[1])
    for pair, _ in (before + after).most_common(_COMMONEST):
        yield [pair[0] or "∅", pair[1] or "∅", before[pair], after[pair]]


def _kind(gain: int) -> str:
    return "fixed" if gain > 0 else "broken" if gain < 0 else "neither"


def _utterance(
    results: StoredResults, gain: int, nbest: NBestList, parsed: Sentence
) -> dict[str, object]:
    before, columns = first_pass(nbest), results.figures.weights
    texts = nbest.id, _speaker(nbest), nbest.ref or "", before.text, nbest.best
    return {
        "id": nbest.id,
        "gain": gain,
        "kind": _kind(gain),
        "search_text": " ".join(texts),
        "aligned": results.aligned(nbest),
        "scores": [
            [name, *(hyp.scores[column] for column in columns), (hyp.extra or {})[TOTAL]]
            for name, hyp in (("before", before), ("after", nbest.hyps[0]))
        ],
        "tree": _tree_layout(parsed),
    }


def _parse_choices(lists: Sequence[NBestList], model: Model | None) -> Iterator[Sentence]:
    """Parse the chosen hypothesis of each list. One that is not Chinese gets an empty tree."""
    texts = [nbest.best if has_han(nbest.best) else "" for nbest in lists]
    if model and model.folder.manifest.analyzer:
        analyzer, sentences = model.folder.analyzer, map(model.segment, texts)
    else:
        analyzer = bundled_analyzer()
        sentences = map(CHINESE.first_segmentation, map(normalize, texts))
    return parse_stream(analyzer, [Sentence(tuple(words)) for words in sentences])


def _tree_layout(sentence: Sentence) -> dict[str, object]:
    """Place each word on a line, and start the SVG path of the arrow that comes down to it."""
    centres, right = [], 0.0
    for word, label in zip(sentence.words, sentence.labels):
        width = max(_CHARACTER_WIDTH * len(word), 10 * len(label)) + _WORD_GAP
        centres.append(right + width / 2)
        right += width
    # An arc lies one level above the highest arc within it.
    levels: dict[tuple[int, int], int] = {}
    spans = [(min(h - 1, at), max(h - 1, at)) for at, h in enumerate(sentence.heads) if h]
    for first, last in sorted(spans, key=lambda span: span[1] - span[0]):
        inside = (level for (a, b), level in levels.items() if first <= a and b <= last)
        levels[first, last] = 1 + max(inside, default=0)
    base = _ARC_HEIGHT * (max(levels.values(), default=0) + 1)
    arrows = [f"M{x},4" for x in centres]
    for at, head in enumerate(sentence.heads):
        if head:
            top = base - _ARC_HEIGHT * levels[min(head - 1, at), max(head - 1, at)]
            start = centres[head - 1] + (6 if at >= head else -6)
            arrows[at] = f"M{start},{base}V{top}H{centres[at]}"
    words = list(zip(sentence.words, sentence.labels, centres, arrows))
    return {"width": right, "base": base, "words": words}
