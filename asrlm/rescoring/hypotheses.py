"""Turn the proposers' edits into new hypotheses of n-best lists.

The proposers read the first hypotheses as recordings. The next few hypotheses get the same edits,
where they have the same text.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.formats.lists.list_table import Columns, ListTable
from asrlm.formats.lists.records import ASR
from asrlm.formats.transcripts.recording import recordings_of
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.rescoring.proposers.proposer import (
    Proposer,
    add_text_features,
    feature_columns,
    offered_edits,
    sum_features,
)
from asrlm.text.edits import Edit, EditSet, edited
from asrlm.text.normalize import Normalizer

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
            for number, parts in passage.recording.placed([edit]).items():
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
