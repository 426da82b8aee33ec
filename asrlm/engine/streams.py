"""A stream of n-best lists as tables, with a look ahead at them, and with their references."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, islice

import numpy as np

from asrlm.core.errors import log
from asrlm.engine.engine import Work
from asrlm.engine.proposer import NOVEL, add_hypotheses
from asrlm.evaluation.error_rates import no_common_ids
from asrlm.formats.common.scales import SCALE_OF, are_probabilities, plain_name
from asrlm.formats.common.values import MEAN
from asrlm.formats.reading import tables_of
from asrlm.speech.lists import ASR, POSTERIOR, RANK, UNSCORED, NBestList
from asrlm.speech.table import ListTable, best_first, check_lengths, join_tables
from asrlm.text.language import Language, Texts

_ENOUGH_LISTS = 10  # to judge a scale by
_TOO_MUCH_MASS = 1.1
_NEARLY_ALL = 0.85


def as_first_pass(table: ListTable, *, with_ranks: bool) -> ListTable:
    """Count what an earlier run proposed as the recognizer's, and add `rank`: 0, -1, -2, ..."""
    scores = {NOVEL: np.zeros(len(table))} if NOVEL in table.scores else {}
    if any(table.extras):
        stale = {UNSCORED, POSTERIOR} if scores else {UNSCORED}
        extras = [e and {key: e[key] for key in e if key not in stale} for e in table.extras]
        table = replace(table, extras=extras)
    if with_ranks and RANK not in table.scores:
        scores[RANK] = 0.0 - table.ranks
    return table.with_scores(scores)


def sorted_by_score(table: ListTable) -> ListTable:
    """Make the order of the recognizer's scores the order of each list."""
    if ASR not in table.scores:
        return table
    # A list of means is ranked by those, and not by the sums that they have become.
    means = (name for name in table.scores if SCALE_OF.get(plain_name(name)) == MEAN)
    order = best_first(table.scores[next(means, ASR)], table.list_of)
    return table if (np.diff(order) > 0).all() else replace(table.take(order), ranks=table.ranks)


def look_like_costs(first_batch: ListTable) -> bool:
    """Tell whether nearly every list opens with its lowest score, as no shuffled ones would."""
    lists = _scored_lists(first_batch)
    rising = sum(scores[0] == min(scores) for scores in lists)
    return len(lists) >= _ENOUGH_LISTS and rising > _NEARLY_ALL * len(lists)


def _scored_lists(table: ListTable) -> list[list[float]]:
    by_list = table.by_list(table.scores[ASR].tolist()) if ASR in table.scores else []
    return [scores for scores in by_list if len(set(scores)) > 1]


def trust_asr(first_batch: ListTable) -> bool:
    """Tell whether the lists have an `asr` that can be a sum of logs. If not, warn why."""
    if ASR not in first_batch.scores:
        return False
    lists = _scored_lists(first_batch)
    if lists and all(map(are_probabilities, lists)):
        looks = "probabilities"
    elif len(lists) < _ENOUGH_LISTS:
        return True
    elif look_like_costs(first_batch):
        looks = "costs, since the first hypothesis has the lowest"
    elif 2 * sum(map(_is_too_flat, lists)) > len(lists):
        looks = "means, since their probabilities add up to more than 1"
    else:
        return True
    log.warning(
        "The recognizer's scores look like %s, and not like sums of logs. --scale settles it.",
        looks,
    )
    return False


def _is_too_flat(scores: Sequence[float]) -> bool:
    """Tell whether log scores add up to a probability over 1. Positive ones say nothing."""
    return max(scores) < 0 and sum(map(math.exp, set(scores))) > _TOO_MUCH_MASS


_FIRST_BATCH = 200  # lists that show the columns, the language and the scale
_MAX_HELD_ROWS = 1_000_000  # about 200 MB; what lies beyond them is read twice


class ListStream:
    """Lists that can be previewed any number of times, also while the run reads them."""

    def __init__(self, lists: Iterable[NBestList], language: Language):
        self._lists, self._language = lists, language
        self._is_once = isinstance(lists, Iterator)  # then all that is previewed must be held
        self._unread, self._held, self._held_rows = self._read(), list[ListTable](), 0

    def _read(self) -> Iterator[ListTable]:
        for table in tables_of(self._lists):
            yield replace(table, texts=Texts(table.texts.written, self._language))

    def preview(self) -> Iterator[ListTable]:
        for number in count():
            if number == len(self._held):
                if self._held_rows >= _MAX_HELD_ROWS and not self._is_once:
                    yield from islice(self._read(), number, None)
                    return
                table = next(self._unread, None)
                if table is None:
                    return
                self._held.append(table)
                self._held_rows += len(table)
            yield self._held[number]

    def first_batch(self) -> ListTable:
        return with_first_batch(self.preview())[0]

    def count(self) -> int | None:
        """Count the tables, unless that would mean holding them all."""
        return None if self._is_once else sum(1 for _ in self.preview())

    def tables(
        self, references: Mapping[str, str] | None, *, reads_ahead: bool
    ) -> Iterator[ListTable]:
        """Yield the tables for the run itself. They are held only if a column `reads_ahead`."""
        tables = self.preview() if reads_ahead else self._last_reading()
        return with_references(tables, references) if references else tables

    def _last_reading(self) -> Iterator[ListTable]:
        while self._held:
            yield self._held.pop(0)
        yield from self._unread


def list_work(tables: Iterable[ListTable], stream: ListStream, *, with_ranks: bool) -> Work:
    batches = (as_first_pass(check_lengths(table), with_ranks=with_ranks) for table in tables)
    return Work(batches, add_hypotheses, stream.preview)


def with_first_batch(tables: Iterator[ListTable]) -> tuple[ListTable, Iterator[ListTable]]:
    """Return enough lists to show their columns and language, and the whole stream again."""
    first: list[ListTable] = []
    lists = 0
    for table in tables:
        first.append(table)
        lists += len(table.utterances)
        if lists >= _FIRST_BATCH and len(table):
            break
    return join_tables(first), chain(first, tables)


def with_references(
    tables: Iterable[ListTable], references: Mapping[str, str]
) -> Iterator[ListTable]:
    """Replace the lists' own references, and report those that have no list."""
    matched, first = 0, None
    for table in tables:
        first = first or table.utterances[0]
        matched += sum(utterance.id in references for utterance in table.utterances)
        utterances = [old._replace(ref=references.get(old.id)) for old in table.utterances]
        yield replace(table, utterances=utterances)
    if first and not matched:
        raise no_common_ids(first.place, first.id, next(iter(references)))
    if matched < len(references):
        log.warning(
            "%d of %d references have no list, and do not count.",
            len(references) - matched,
            len(references),
        )


def only_referenced(tables: Iterable[ListTable]) -> Iterator[ListTable]:
    for table in tables:
        has_reference = np.array([utterance.ref is not None for utterance in table.utterances])
        if has_reference.any():
            yield table.only_lists(has_reference)
