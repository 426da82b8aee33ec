"""Proposers, which offer edits, and the adapter that makes new hypotheses of those for lists.

The proposers read the first hypotheses as recordings. The next few hypotheses get the same edits,
where they have the same text. For single transcripts, `sites` is the adapter.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.speech.edits import Edit, EditSet, edited
from asrlm.speech.lists import ASR
from asrlm.speech.recording import Passage, Recording, Segment, recordings_of, single
from asrlm.speech.table import Columns, ListTable
from asrlm.text.language import Texts
from asrlm.text.normalize import Normalizer

NOVEL = "novel"  # the column that is 1 for a proposed row, and 0 for the recognizer's own
UNTUNED_LM_WEIGHT = 0.2  # shared among all the language models


class Proposer(ABC):
    columns: Mapping[str, str] = {}  # the features of its edits, each with its summary
    doubt_column = ""  # in lists, it says how far the hypotheses disagree where an edit is made
    is_in_log_odds = False  # its default weights make totals log odds, beside any language model
    is_tuned_as_one = False  # tuning keeps the ratios of its default weights

    @abstractmethod
    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        """Return its weights beside language models whose weights add up to `lm_weight`."""

    @abstractmethod
    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """Add to the edits of each passage, which hold those of the proposers before it."""

    def end_odds(self, lefts: Sequence[str], rights: Sequence[str]) -> np.ndarray:
        """Return the log odds that a sentence ends between each two texts, where a cue ends."""
        return np.zeros(len(lefts))

    def text_features(self, table: ListTable) -> Columns:
        """Return the features that every row gets from its text, whoever proposed it."""
        return {}

    def site_features(
        self, recording: Recording, rows: Sequence[EditSet]
    ) -> Iterable[Mapping[str, float]]:
        """Return the features that each row of a site gets from its edits, whoever offered them."""
        return ({} for _ in rows)

    def false_alarms(self, table: ListTable) -> np.ndarray:
        """Count each row's errors that mislead more than others. Tuning charges more for them."""
        return np.zeros(len(table), int)

    def as_scored(self, texts: Texts) -> Texts:
        """Return what the language models are shown in place of these texts."""
        return texts


AnyProposer = TypeVar("AnyProposer", bound=Proposer)


def weight_of_a_nat(lm_weight: float, has_mlm: bool, lm_nat: float) -> float:
    """Return the factor for default weights that are log odds.

    With a masked model, all totals are log odds already. Otherwise one nat of the language models
    is to count for `lm_nat` nats of the proposer's.
    """
    return lm_weight / lm_nat if lm_weight and not has_mlm else 1.0


def feature_columns(proposers: Sequence[Proposer]) -> list[str]:
    names = [name for proposer in proposers for name in (NOVEL, *proposer.columns)]
    return list(dict.fromkeys(names))


def as_scored(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        table = replace(table, texts=proposer.as_scored(table.texts))
    return table


def add_text_features(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    for proposer in proposers:
        features = proposer.text_features(table)
        table = table.with_scores({name: table.scores[name] + features[name] for name in features})
    return table


def offered_edits(proposers: Sequence[Proposer], passages: Sequence[Passage]) -> list[list[Edit]]:
    """Return the edits of each passage. One that two proposers offer has the features of both."""
    offers: list[list[Edit]] = [[] for _ in passages]
    for proposer in proposers:
        proposer.add_edits(passages, offers)
    return list(map(_merge_copies, offers)) if len(proposers) > 1 else offers


def _merge_copies(edits: list[Edit]) -> list[Edit]:
    merged: dict[tuple[int, int, str], Edit] = {}
    for edit in edits:
        known = merged.setdefault(edit.key, edit)
        if known.features.keys().isdisjoint(edit.features):
            merged[edit.key] = edit._replace(
                gain=max(known.gain, edit.gain),
                features={**known.features, **edit.features},
                sources=tuple(dict.fromkeys(known.sources + edit.sources)),
                spelling=edit.spelling or known.spelling,
            )
        elif edit.gain > known.gain:
            merged[edit.key] = edit
    return list(merged.values())


def sum_features(edits: EditSet, *more: Mapping[str, float]) -> dict[str, float]:
    """Return the features of the row that makes these edits."""
    sums = {NOVEL: float(bool(edits))}
    for features in (*(edit.features for edit in edits), *more):
        for name, value in features.items():
            sums[name] = sums.get(name, 0.0) + value
    return sums


_MOST_EDITS = 4  # of one list
_EDITED_HYPOTHESES = 3  # of one list
_INVERSE_TEMPERATURE = 0.5  # recognizers are too sure of themselves
_LEAST_DOUBT = 0.02  # the share of disagreement below which doubt grows in a straight line


def add_hypotheses(proposers: Sequence[Proposer], table: ListTable) -> ListTable:
    """Put new rows at the end of each list. Each inherits the scores of the row that it edits."""
    written, normalize = table.texts.written, table.texts.language.normalize
    doubt_columns = {proposer.doubt_column for proposer in proposers}
    origins, texts, features = [], [], []
    for number, edits in _edits_by_list(proposers, table).items():
        rows = range(*table.starts[number : number + 2])
        known = {table.texts.spoken[row] for row in rows}
        for row in rows[:_EDITED_HYPOTHESES]:
            moved = _move_edits(edits, written[rows[0]], written[row])
            doubt = _doubt_by_place(table, rows, row) if moved else {}
            for chosen in _edit_sets(moved):
                text = edited(written[row], chosen)
                if normalize(text) not in known:
                    known.add(normalize(text))
                    sums = sum_features(chosen)
                    places = _spoken_places(written[row], chosen, normalize)
                    highest = max(doubt.get(place, 0.0) for place in places) if doubt else 0.0
                    origins.append(row)
                    texts.append(text)
                    features.append(sums | dict.fromkeys(sums.keys() & doubt_columns, highest))
    columns = {
        name: np.append(np.zeros(len(table)), [sums.get(name, 0.0) for sums in features])
        for name in feature_columns(proposers)
    }
    return add_text_features(proposers, _append_rows(table, origins, texts, columns))


def _edits_by_list(proposers: Sequence[Proposer], table: ListTable) -> dict[int, list[Edit]]:
    """Return each list's likeliest edits, as they stand in its first hypothesis as written."""
    firsts = table.first_texts
    segments = [
        Segment(u.place, single(text), is_whole=True, speaker=u.speaker, number=number)
        for number, (u, text) in enumerate(zip(table.utterances, firsts))
    ]
    recordings = recordings_of(segments, table.texts.language.normalize)
    passages = [passage for recording in recordings for passage in recording.passages()]
    by_list: dict[int, list[Edit]] = defaultdict(list)
    for passage, edits in zip(passages, offered_edits(proposers, passages)):
        own = [edit for edit in edits if edit.start in passage.core]
        for edit in sorted(own, key=attrgetter("gain"), reverse=True)[:_MOST_EDITS]:
            for number, parts in passage.recording.place_edits([edit]).items():
                span = parts[0].start, parts[-1].stop
                by_list[number].append(edit.moved(*span, edited(firsts[number], parts, *span)))
    return by_list


def _edit_sets(edits: list[Edit]) -> Iterator[EditSet]:
    """Yield each edit alone, and the likely ones together as each is added.

    A site tries more sets. In a list, those gave no fewer errors, and misled BERT more often.
    """
    likely: list[Edit] = []
    for edit in sorted(edits, key=attrgetter("gain"), reverse=True)[:_MOST_EDITS]:
        yield (edit,)
        if edit.gain > 0 and not any(map(edit.overlaps, likely)):
            likely.append(edit)
            yield tuple(sorted(likely, key=attrgetter("start")))


def _move_edits(edits: list[Edit], first: str, other: str) -> list[Edit]:
    """Return the edits of `first` whose text `other` has too, at their places in `other`."""
    if first == other:
        return edits
    moved = []
    blocks = Levenshtein.opcodes(first, other).as_matching_blocks()
    for edit in edits:
        for start, other_start, size in blocks:
            if start <= edit.start and edit.stop <= start + size:
                shift = other_start - start
                moved.append(edit.moved(edit.start + shift, edit.stop + shift, edit.text))
                break
    return moved


def _spoken_places(written: str, edits: EditSet, normalize: Normalizer) -> Iterator[int]:
    for edit in edits:
        start = len(normalize(written[: edit.start]))
        yield from range(start, max(len(normalize(written[: edit.stop])), start + 1))


def _doubt_by_place(table: ListTable, rows: range, row: int) -> dict[int, float]:
    """Return how far a list disagrees with each spoken character of one of its rows.

    Where it does, the recognizer was unsure, and a change is likelier. Doubt runs from 0 where all
    hypotheses agree with the row to about 4 where none does.
    """
    spoken, shares = table.texts.spoken, defaultdict[int, float](float)
    scores = table.scores[ASR][rows] if ASR in table.scores else -table.ranks[rows]
    masses = np.exp(_INVERSE_TEMPERATURE * (scores - scores.max()))
    for other, share in zip(rows, (masses / masses.sum()).tolist()):
        for edit in Levenshtein.editops(spoken[row], spoken[other]):
            shares[edit.src_pos] += share
    return {place: math.log1p(min(share, 1) / _LEAST_DOUBT) for place, share in shares.items()}


def _append_rows(
    table: ListTable, origins: list[int], texts: list[str], features: Columns
) -> ListTable:
    """`features` has the old rows first, and then the new ones."""
    rows = np.append(np.arange(len(table)), np.array(origins, int))
    order = np.argsort(table.list_of[rows], kind="stable")
    scores = {name: column[rows] for name, column in table.scores.items()} | dict(features)
    texts, extras = table.texts.written + texts, table.extras + [None] * len(texts)
    return ListTable.of_rows(
        table.utterances,
        np.bincount(table.list_of[rows], minlength=len(table.utterances)),
        [texts[row] for row in order.tolist()],
        {name: column[order] for name, column in scores.items()},
        [extras[row] for row in order.tolist()],
        table.texts.language,
    )
