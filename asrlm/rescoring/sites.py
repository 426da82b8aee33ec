"""Sites: the stretches of a recording where edits compete, each as a small n-best list.

The first row of a site is the text as it is written, and each other row makes some of its edits.
All have the same context on either side, whichever cues that comes from.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, POSTERIOR, RANK, Utterance
from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.engine import Work
from asrlm.rescoring.proposers.proposer import NOVEL, Proposer, Row, feature_columns, with_marks
from asrlm.rescoring.stretches import in_stretches
from asrlm.scoring.columns.column import Column
from asrlm.text.edits import Edit, edited
from asrlm.text.language import Language
from asrlm.text.texts import Texts

_LONGEST = 12  # characters of a site
_MOST_EDITS = 24  # of a site
_MOST_RUNNERS_UP, _LEAST_SHARE = 4, 0.01
_BATCH_CHARACTERS, _LONG_PASSAGE, _LONG_RECORDING = 8_000, 150, 500_000


class Site(NamedTuple):
    """What a table's list does not say of itself."""

    passage: int  # its number in the batch
    recording: str  # its spoken text
    window: slice  # of that: the site with its context
    rows: Sequence[Row]  # by their rank

    def changes(self, row: Row) -> set[tuple[int, int, str]]:
        """Character by character, where an edit keeps the length."""
        changes = set[tuple[int, int, str]]()
        for start, stop, text, *_ in row:
            old = self.recording[start:stop]
            if len(old) == len(text):
                pairs = enumerate(zip(old, text), start)
                changes.update((at, at + 1, new) for at, (was, new) in pairs if was != new)
            else:
                changes.add((start, stop, text))
        return changes


def sites_of(table: ListTable) -> list[Site]:
    return [utterance.extra["site"] for utterance in table.utterances if utterance.extra]


def in_batches(active: ActiveColumns, passages: Iterable[Passage]) -> Iterator[list[Passage]]:
    """A task takes its whole recording along, so a very long one gets fewer and larger tasks.

    Long passages count for less, because the search is slow with few passages to a step.
    """
    if active.masked_model:
        return in_stretches(passages)

    def weight(passage: Passage) -> int:
        size = min(len(passage.core), _LONG_PASSAGE)
        return 1 + size // (1 + len(passage.recording.spoken) // _LONG_RECORDING)

    return weighed_batches(passages, weight, _BATCH_CHARACTERS)


def site_work(
    active: ActiveColumns,
    batches: Iterable[list[Passage]],
    whole: Sequence[list[Passage]] = (),
    count: int | None = None,
) -> Work:
    """A column that first reads all the speech gets the `whole` of it, or else these batches."""
    if active.previews and not whole:
        batches = whole = list(batches)
    context = max([column.context for column in active.columns], default=Column.context)
    propose = partial(_site_table, active.language, context)
    return Work(batches, propose, lambda: (passage_table(active, batch) for batch in whole), count)


def passage_table(active: ActiveColumns, passages: Sequence[Passage]) -> ListTable:
    """Each passage as a list of one. Weights may have `asr`, which is 0 throughout."""
    utterances = [Utterance(p.id, speaker=p.recording.speaker) for p in passages]
    texts, recognizer = [p.spoken for p in passages], [RANK, *{ASR} & {*(active.weights or ())}]
    scores = dict.fromkeys(recognizer, np.zeros(len(texts)))
    table = ListTable.of_rows(utterances, [1] * len(texts), texts, scores)
    return replace(table, texts=Texts(texts, active.language))


def _site_table(
    language: Language, context: int, proposers: Sequence[Proposer], batch: list[Passage]
) -> ListTable:
    utterances, sizes, texts, rows = [], [], list[str](), list[Row]()
    features: list[dict[str, float]] = []
    numbers, passages = _cut_at_likely_ends(proposers, batch)
    offers: list[list[Edit]] = [[] for _ in passages]
    for proposer in proposers:
        proposer.add_edits(passages, offers)
    for number, passage, offered in zip(numbers, passages, offers):
        spoken = passage.recording.spoken
        for start, stop, edits in _grouped(_pooled(offered) if len(proposers) > 1 else offered):
            if start in passage.core:
                window = max(start - context, passage.start), min(stop + context, passage.stop)
                by_text: dict[str, Row] = {}
                for row in _rows(edits):
                    by_text.setdefault(edited(spoken, row, *window), row)
                site = Site(number, spoken, slice(*window), list(by_text.values()))
                utterances.append(Utterance(batch[number].id, extra={"site": site}))
                sizes.append(len(by_text))
                texts += by_text
                rows += site.rows
                features += _features(proposers, passage.recording, site.rows)
    scores = {name: np.zeros(len(rows)) for name in (ASR, RANK)}
    for name in feature_columns(proposers):
        scores[name] = np.array([sums.get(name, 0.0) for sums in features], float)
    table = ListTable.of_rows(utterances, sizes, texts, scores)
    return with_marks(proposers, replace(table, texts=Texts(texts, language)))


def _cut_at_likely_ends(
    proposers: Sequence[Proposer], batch: Sequence[Passage]
) -> tuple[list[int], list[Passage]]:
    """Without punctuation, the proposers say which cues end a sentence. Parts keep its number."""
    by_passage = [p.recording.cue_ends_in(p.start, p.stop) for p in batch]
    ends = [(passage, end) for passage, found in zip(batch, by_passage) for end in found]
    lefts = [p.recording.spoken[max(end - _LONGEST, p.start) : end] for p, end in ends]
    rights = [p.recording.spoken[end : min(end + _LONGEST, p.stop)] for p, end in ends]
    odds = iter(np.sum([p.end_odds(lefts, rights) for p in proposers], axis=0) if ends else [])
    numbers, parts = [], []
    for number, passage in enumerate(batch):
        likely = [end for end in by_passage[number] if next(odds) > 0]
        for start, stop in pairwise([passage.start, *likely, passage.stop]):
            numbers.append(number)
            parts.append(passage._replace(start=start, stop=stop))
    return numbers, parts


def _pooled(edits: list[Edit]) -> list[Edit]:
    """An edit that two proposers offer has the features of both."""
    pooled: dict[tuple[int, int, str], Edit] = {}
    for edit in edits:
        if (known := pooled.setdefault(edit[:3], edit)).features.keys().isdisjoint(edit.features):
            pooled[edit[:3]] = edit._replace(
                gain=max(known.gain, edit.gain),
                features={**known.features, **edit.features},
                sources=tuple(dict.fromkeys(known.sources + edit.sources)),
                spelling=edit.spelling or known.spelling,
            )
        elif edit.gain > known.gain:
            pooled[edit[:3]] = edit
    return list(pooled.values())


def _grouped(edits: list[Edit]) -> list[tuple[int, int, list[Edit]]]:
    """Edits that overlap or touch are one site. One that stretches a site too far goes."""
    site_at: dict[int, tuple[int, int, list[Edit]]] = {}  # by each place between characters
    for edit in sorted(edits, key=attrgetter("gain"), reverse=True):
        site = site_at.get(edit.start)
        if site and edit.stop <= site[1]:
            site[2].append(edit)
            continue
        met = filter(None, map(site_at.get, range(edit.start, edit.stop + 1)))
        near = {other[0]: other for other in met}
        start, stop = min([edit.start, *near]), max([edit.stop, *(s[1] for s in near.values())])
        if not near or stop - start <= _LONGEST:
            site = start, stop, [*(member for s in near.values() for member in s[2]), edit]
            site_at.update(dict.fromkeys(range(start, stop + 1), site))
    return sorted({site[0]: site for site in site_at.values()}.values())


def _rows(site: list[Edit]) -> Iterator[Row]:
    """No edit, and each alone. Then the likeliest that fit beside each, with it and without."""
    edits = sorted(site, key=attrgetter("gain"), reverse=True)[:_MOST_EDITS]
    likeliest: list[Edit] = []
    yield ()
    for edit in edits:
        yield (edit,)
        if edit.gain > 0 and not any(_clash(edit, other) for other in likeliest):
            likeliest.append(edit)
    for edit in edits if likeliest else ():
        if others := [other for other in likeliest if not _clash(edit, other)]:
            for row in ([edit, *others], others):
                yield tuple(sorted(row, key=attrgetter("start")))


def _clash(first: Edit, second: Edit) -> bool:
    return first.start == second.start or (first.start < second.stop and second.start < first.stop)


def _features(
    proposers: Sequence[Proposer], recording: Recording, rows: Sequence[Row]
) -> list[dict[str, float]]:
    """A row's are the sums of its edits', and of the proposers' marks."""
    by_row = []
    for row, *marks in zip(rows, *(p.site_marks(recording, rows) for p in proposers)):
        by_row.append(sums := {NOVEL: float(bool(row))})
        for features in (*(edit.features for edit in row), *marks):
            for name, value in features.items():
                sums[name] = sums.get(name, 0.0) + value
    return by_row


class Decision(NamedTuple):
    """The edits that win some sites, and the rows that come next, each with its probability."""

    edits: list[Edit]
    runners_up: list[Row]


def decisions(with_runners_up: bool, table: ListTable) -> dict[int, Decision]:
    """By the number of their passage in its batch."""
    found: dict[int, Decision] = defaultdict(_undecided)
    for site, edits in zip(sites_of(table), winners(table)):
        found[site.passage].edits.extend(edits)
    for site, rows in zip(sites_of(table), _runners_up(table) if with_runners_up else ()):
        found[site.passage].runners_up.extend(rows)
    return found


def _undecided() -> Decision:
    return Decision([], [])


def _shares(table: ListTable) -> Iterator[tuple[Site, list[int], list[float]]]:
    """Each site, with the ranks and the probabilities of its rows, best first."""
    shares = table.notes.get(POSTERIOR, np.zeros(0))  # a table with no site has no notes
    return zip(sites_of(table), table.by_list(table.ranks.tolist()), table.by_list(shares.tolist()))


def _runners_up(table: ListTable) -> Iterator[list[Row]]:
    for site, order, shares in _shares(table):
        rows = ((site.rows[rank], share) for rank, share in zip(order[1:], shares[1:]) if rank)
        yield [
            tuple(edit._replace(confidence=share) for edit in row)
            for row, share in islice(rows, _MOST_RUNNERS_UP)
            if share >= _LEAST_SHARE
        ]


def winners(table: ListTable) -> Iterator[list[Edit]]:
    """For each site, the edits of its first row, which is its best.

    An edit's confidence is the probability of all the rows that make its changes.
    """
    for site, order, probabilities in _shares(table):
        best = [site.changes((edit,)) for edit in site.rows[order[0]]]
        rows = [(site.changes(site.rows[r]), p) for r, p in zip(order, probabilities) if p and best]
        sums = (sum(p for changes, p in rows if wanted <= changes) for wanted in best)
        yield [edit._replace(confidence=total) for edit, total in zip(site.rows[order[0]], sums)]
