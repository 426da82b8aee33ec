"""The report: one self-contained page about the folder that `asrlm rescore` wrote."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from asrlm.core.atomic import write_text
from asrlm.core.errors import StrPath
from asrlm.core.outputs import Contents, check_file, check_folder
from asrlm.core.pages import render_page
from asrlm.evaluation.error_rates import errors_of
from asrlm.evaluation.hotwords import hotword_table
from asrlm.formats.corpora.treebank import Sentence
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import TOTAL, NBestList
from asrlm.parsing.analyzer.analyzer import bundled_analyzer
from asrlm.parsing.parsers.running import parse_stream
from asrlm.report.run import StoredResults, read_changes, read_results
from asrlm.rescoring.catalog import summary_of
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.minimum_risk import ScoreTable
from asrlm.rescoring.results import NBEST, PAGE, REPORT, SYSTEMS, TEXT, earlier_results
from asrlm.rescoring.selection import first_pass
from asrlm.scoring.model import Model
from asrlm.text.changes import Correction
from asrlm.text.language import CHINESE
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han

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
        "report/changes.html",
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
        "report/errors.html",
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
