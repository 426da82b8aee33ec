"""Sites: the places of a recording where edits compete, each as a small n-best list.

The first row of a site is the text as it is written, and each other row makes some of its edits.
All have the same context on either side, whichever cues that comes from.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.engine import proposer
from asrlm.engine.column import SlowColumn
from asrlm.engine.engine import Engine, Work
from asrlm.speech.edits import Edit, EditSet, Site, edited
from asrlm.speech.lists import ASR, POSTERIOR, RANK, Utterance
from asrlm.speech.recording import Passage
from asrlm.speech.table import ListTable
from asrlm.text.language import Language

_LONGEST_SITE = 12  # characters
_MOST_EDITS = 24  # of a site
_MOST_RUNNERS_UP = 4  # of a site
_LEAST_SHARE = 0.01  # the probability below which a row is no runner-up
_BATCH_CHARACTERS = 8_000
_LONG_PASSAGE = 150  # characters, beyond which a passage counts for no more in a batch
_LONG_RECORDING = 500_000  # characters, for each of which its batches grow once more


def passage_batches(passages: Iterable[Passage]) -> Iterator[list[Passage]]:
    """Cut passages into tasks.

    A task takes its whole recording along, so a very long one gets fewer and larger tasks. Long
    passages count for less, because the search is slow with few passages to a step.
    """

    def weight(passage: Passage) -> int:
        size = min(len(passage.core), _LONG_PASSAGE)
        return 1 + size // (1 + len(passage.recording.spoken) // _LONG_RECORDING)

    return weighed_batches(passages, weight, _BATCH_CHARACTERS)


def site_work(
    engine: Engine,
    batches: Iterable[list[Passage]],
    whole: Sequence[list[Passage]] = (),
    count: int | None = None,
) -> Work:
    """A column that reads ahead gets the `whole` of the speech, or else these batches."""
    if engine.reads_ahead and not whole:
        batches = whole = list(batches)
    context = max([SlowColumn.context, *(column.context for column in engine.slow_columns)])
    propose = partial(site_table, engine.language, context)
    return Work(batches, propose, lambda: (passage_table(b, engine.language) for b in whole), count)


def passage_table(passages: Sequence[Passage], language: Language) -> ListTable:
    """Return a table in which each passage is a list of one row."""
    utterances = [Utterance(p.id, speaker=p.recording.speaker) for p in passages]
    texts, scores = [passage.spoken for passage in passages], {RANK: np.zeros(len(passages))}
    return ListTable.of_rows(utterances, [1] * len(texts), texts, scores, language=language)


def site_table(
    language: Language, context: int, proposers: Sequence[proposer.Proposer], batch: list[Passage]
) -> ListTable:
    """Return a table with a list for each site of the passages. In tuning, each has a reference."""
    utterances, sites, texts, features = [], [], list[str](), list[dict[str, float]]()
    passages = _cut_at_likely_ends(proposers, batch)
    for passage, offered in zip(passages, proposer.offered_edits(proposers, passages)):
        recording = passage.recording
        for start, stop, edits in _group_edits(offered):
            if start not in passage.core:
                continue
            window = slice(max(start - context, passage.start), min(stop + context, passage.stop))
            by_text: dict[str, EditSet] = {}
            for row in _edit_sets(edits):
                by_text.setdefault(edited(recording.spoken, row, window.start, window.stop), row)
            rows = list(by_text.values())
            reference = "".join(recording.said[window]) if recording.said else None
            utterances.append(Utterance(passage.id, reference))
            sites.append(Site(recording.serial, recording.spoken, window, rows))
            texts += by_text
            features += map(
                proposer.sum_features, rows, *(p.site_features(recording, rows) for p in proposers)
            )
    # Weights that were tuned on lists have `asr`, which says nothing about a site.
    scores = {
        name: np.array([sums.get(name, 0.0) for sums in features], float)
        for name in (ASR, RANK, *proposer.feature_columns(proposers))
    }
    sizes = [len(site.rows) for site in sites]
    table = ListTable.of_rows(utterances, sizes, texts, scores, language=language)
    return proposer.add_text_features(proposers, replace(table, sites=sites))


def _cut_at_likely_ends(
    proposers: Sequence[proposer.Proposer], batch: Sequence[Passage]
) -> list[Passage]:
    """Cut unpunctuated passages at those cue ends where the proposers expect a sentence to end."""
    by_passage = [p.recording.cue_ends_in(p.start, p.stop) for p in batch]
    ends = [(passage, end) for passage, found in zip(batch, by_passage) for end in found]
    lefts = [p.recording.spoken[max(end - _LONGEST_SITE, p.start) : end] for p, end in ends]
    rights = [p.recording.spoken[end : min(end + _LONGEST_SITE, p.stop)] for p, end in ends]
    odds = iter(np.sum([p.end_odds(lefts, rights) for p in proposers], axis=0) if ends else [])
    parts = []
    for passage, cue_ends in zip(batch, by_passage):
        likely = [end for end in cue_ends if next(odds) > 0]
        for start, stop in pairwise([passage.start, *likely, passage.stop]):
            parts.append(passage._replace(start=start, stop=stop))
    return parts


class _Group(NamedTuple):
    start: int
    stop: int
    edits: list[Edit]


def _group_edits(edits: list[Edit]) -> list[_Group]:
    """Group the edits that overlap or touch. One that would make a site too long is dropped."""
    group_at: dict[int, _Group] = {}  # by each place between two characters
    for edit in sorted(edits, key=attrgetter("gain"), reverse=True):
        group = group_at.get(edit.start)
        if group and edit.stop <= group.stop:
            group.edits.append(edit)
            continue
        met = filter(None, map(group_at.get, range(edit.start, edit.stop + 1)))
        near = list({other.start: other for other in met}.values())
        start = min([edit.start, *(other.start for other in near)])
        stop = max([edit.stop, *(other.stop for other in near)])
        if not near or stop - start <= _LONGEST_SITE:
            group = _Group(start, stop, [*(member for g in near for member in g.edits), edit])
            group_at.update(dict.fromkeys(range(start, stop + 1), group))
    return sorted({group.start: group for group in group_at.values()}.values())


class Decision(NamedTuple):
    """The edits that win some sites, and the rows that come next, each with its probability."""

    edits: list[Edit]
    runners_up: list[EditSet]


def read_decisions(with_runners_up: bool, table: ListTable) -> dict[int, Decision]:
    """Return the outcome of a table whose sites are ordered best first, by recording.

    An edit's confidence is the probability of all the rows that make its changes.
    """
    decisions: dict[int, Decision] = {}
    ranks = table.by_list(table.ranks.tolist())
    shares = table.by_list(table.notes[POSTERIOR].tolist()) if table.sites else []
    for site, order, probabilities in zip(table.sites, ranks, shares):
        decision = decisions.setdefault(site.recording, Decision([], []))
        rows = [(site.rows[rank], share) for rank, share in zip(order, probabilities)]
        best = rows[0][0]
        made = [(_changes(site.spoken, row), share) for row, share in rows if share and best]
        for edit in best:
            wanted = _changes(site.spoken, [edit])
            confidence = sum(share for changes, share in made if wanted <= changes)
            decision.edits.append(edit._replace(confidence=confidence))
        others = [(row, share) for row, share in rows[1:] if row] if with_runners_up else []
        for row, share in others[:_MOST_RUNNERS_UP]:
            if share >= _LEAST_SHARE:
                decision.runners_up.append(tuple(e._replace(confidence=share) for e in row))
    return decisions


def _changes(spoken: str, edits: Iterable[Edit]) -> set[tuple[int, int, str]]:
    """Return what the edits change, character by character wherever an edit keeps the length."""
    changes = set[tuple[int, int, str]]()
    for edit in edits:
        old = spoken[edit.start : edit.stop]
        if len(old) == len(edit.text):
            pairs = enumerate(zip(old, edit.text), edit.start)
            changes.update((at, at + 1, new) for at, (was, new) in pairs if was != new)
        else:
            changes.add(edit.key)
    return changes


def _edit_sets(edits: Iterable[Edit]) -> Iterator[EditSet]:
    """Yield the sets of edits to score in a site.

    They are: none, each edit alone, and the likeliest edits that do not overlap it, both with it
    and without it.
    """
    best = sorted(edits, key=attrgetter("gain"), reverse=True)[:_MOST_EDITS]
    likeliest: list[Edit] = []
    yield ()
    for edit in best:
        yield (edit,)
        if edit.gain > 0 and not any(map(edit.overlaps, likeliest)):
            likeliest.append(edit)
    for edit in best if likeliest else ():
        others = [other for other in likeliest if not edit.overlaps(other)]
        for chosen in ([edit, *others], others) if others else ():
            yield tuple(sorted(chosen, key=attrgetter("start")))


UNTUNED_NGRAMS = 0.5, 1.2  # fitted on the five dev sets of recipes/correct together
_LIMIT = 1e-4  # on how near a probability comes to 0 or 1
_RIDGE = 1.0  # draws a fit on few edits towards no change


class Calibration(NamedTuple):
    """Turns an edit's share of its site into the chance that it lowers the error count.

    The two differ because the right text may be in no row of the site. This is a line through the
    log odds (Platt scaling).
    """

    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def fit(cls, outcomes: Sequence[tuple[Edit, bool]]) -> "Calibration":
        """Fit the line to edits that were made, each with whether it lowered the error count."""
        from scipy.optimize import minimize  # slow to import

        odds = np.array([_log_odds(edit) for edit, _ in outcomes])
        signs = np.array([1.0 if helps else -1.0 for _, helps in outcomes])

        def loss(line: np.ndarray) -> float:
            entropy = np.logaddexp(0, -signs * (line[0] * odds + line[1])).sum()
            return float(entropy + _RIDGE * ((line - cls()) ** 2).sum())

        return cls(*minimize(loss, cls(), bounds=[(0.01, None), (None, None)]).x.round(4).tolist())

    def apply(self, edit: Edit) -> Edit:
        odds = self.slope * _log_odds(edit) + self.offset
        return edit._replace(confidence=round(0.5 + math.tanh(odds / 2) / 2, 4))


def _log_odds(edit: Edit) -> float:
    probability = min(max(edit.confidence, _LIMIT), 1 - _LIMIT)
    return math.log(probability / (1 - probability))
