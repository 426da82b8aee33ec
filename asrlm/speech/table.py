"""A batch of n-best lists as one table: a row for each hypothesis, and an array for each score."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, repeat
from typing import Any, TypeVar, cast

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.jobs import lazy, weighed_batches
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS, MAX_TRANSCRIPT_CHARACTERS
from asrlm.speech.edits import Site
from asrlm.speech.lists import RANK, Hypothesis, NBestList, Utterance, check_list_size, utterance_of
from asrlm.text.corpus import offsets_of
from asrlm.text.language import BATCH_CHARACTERS, CHINESE, Language, Texts

Value = TypeVar("Value")
Columns = Mapping[str, np.ndarray]
Extra = Mapping[str, Any] | None


@dataclass(frozen=True)
class ListTable:
    """A batch of lists, with a row for each hypothesis and an array for each score.

    List u has the rows starts[u] : starts[u + 1]. A table with no rows may lack its columns.
    """

    utterances: list[Utterance]
    starts: np.ndarray
    texts: Texts
    scores: Columns
    extras: list[Extra]  # the other keys of a JSONL hypothesis
    ranks: np.ndarray  # each row's place in the recognizer's list, from 0
    notes: Columns = field(default_factory=dict)  # numbers that are written out, and are no scores
    unpruned: "ListTable | None" = None  # the table that this one is a shortlist of
    sites: Sequence[Site] = ()  # by list, if the lists are sites of recordings

    @classmethod
    def of_rows(
        cls,
        utterances: list[Utterance],
        sizes: Iterable[int],
        texts: list[str],
        scores: Columns,
        extras: list[Extra] | None = None,
        language: Language = CHINESE,
    ) -> "ListTable":
        starts = offsets_of(sizes)
        ranks = np.arange(len(texts)) - np.repeat(starts[:-1], np.diff(starts))
        extras = extras or [None] * len(texts)
        return cls(utterances, starts, Texts(texts, language), scores, extras, ranks)

    @classmethod
    def of(cls, lists: Sequence[NBestList], ignore_scores: bool = False) -> "ListTable":
        """Lay lists out as a table. Those without scores get ranks."""
        rows: list[Mapping[str, float]] = []
        for nbest in lists:
            by_hyp = [hyp.scores for hyp in nbest.hyps]
            if ignore_scores or not any(by_hyp):
                by_hyp = [{RANK: -rank} for rank in range(len(by_hyp))]
            rows += by_hyp
            for scores in by_hyp:
                if scores.keys() != rows[0].keys():
                    raise _uneven_columns(utterance_of(nbest), scores, rows[0])
        return cls.of_rows(
            list(map(utterance_of, lists)),
            (len(nbest.hyps) for nbest in lists),
            [hyp.text for nbest in lists for hyp in nbest.hyps],
            {name: np.array([row[name] for row in rows], float) for name in next(iter(rows), ())},
            [hyp.extra for nbest in lists for hyp in nbest.hyps],
        )

    def __len__(self) -> int:
        return len(self.ranks)

    @lazy
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @lazy
    def list_of(self) -> np.ndarray:
        """The number of each row's list."""
        return np.repeat(np.arange(len(self.utterances)), self.sizes)

    @property
    def first_texts(self) -> list[str]:
        """The first text of each list, which is empty for an empty list."""
        return [texts[0] if texts else "" for texts in self.by_list(self.texts.written)]

    @property
    def references(self) -> list[str]:
        """Texts to tell the language by: the references, or else the first hypotheses."""
        return [utterance.ref for utterance in self.utterances if utterance.ref] or self.first_texts

    def shared(self, compute: Callable[["ListTable"], Value]) -> Value:
        """Return `compute(self)`, which runs only once for all the columns that ask for it."""
        results = vars(self).setdefault("_shared", {})
        if compute not in results:
            results[compute] = compute(self)
        return cast(Value, results[compute])

    def by_list(self, by_row: list[Value]) -> list[list[Value]]:
        return [by_row[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def with_scores(self, scores: Columns) -> "ListTable":
        return replace(self, scores={**self.scores, **scores})

    def take(self, rows: np.ndarray, lists: np.ndarray | None = None) -> "ListTable":
        """Keep these rows, which go list by list. By default even a list with no row stays."""
        lists = np.arange(len(self.utterances)) if lists is None else lists
        sizes, numbers = np.bincount(self.list_of[rows], minlength=len(self.sizes)), rows.tolist()
        return ListTable(
            [self.utterances[number] for number in lists.tolist()],
            np.append(0, sizes[lists].cumsum()),
            self.texts.take(numbers),
            {name: column[rows] for name, column in self.scores.items()},
            [self.extras[row] for row in numbers],
            self.ranks[rows],
            {name: column[rows] for name, column in self.notes.items()},
            self.unpruned,
            [self.sites[number] for number in lists.tolist()] if self.sites else (),
        )

    def only_lists(self, is_kept: np.ndarray) -> "ListTable":
        return self.take(np.flatnonzero(is_kept[self.list_of]), np.flatnonzero(is_kept))

    def rows(self) -> Iterator[tuple[str, dict[str, float], Extra]]:
        """Return the text, the scores and the other keys of each hypothesis."""
        extras: Iterable[Extra] = self.extras
        if self.notes:
            notes = _as_dicts(self.notes)
            extras = ({**old, **new} if old else new for old, new in zip(self.extras, notes))
        return zip(self.texts.written, _as_dicts(self.scores), extras)

    def lists(self) -> Iterator[NBestList]:
        hyps = self.by_list([Hypothesis(*row) for row in self.rows()])
        for utterance, listed in zip(self.utterances, hyps):
            yield NBestList(utterance.id, listed, *utterance[1:])


def _as_dicts(columns: Columns) -> Iterator[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()))
    return map(dict, map(zip, repeat(list(columns)), rows))


def first_best(values: np.ndarray, list_of: np.ndarray) -> np.ndarray:
    """Return, for each row, the first row of its list that has the highest value."""
    order = best_first(values, list_of)
    return order[np.searchsorted(list_of, list_of)]


def best_first(values: np.ndarray, list_of: np.ndarray) -> np.ndarray:
    """Return the rows list by list, the highest value first. Ties keep their order."""
    return np.lexsort((-values, list_of))


def posteriors(totals: np.ndarray, list_of: np.ndarray) -> np.ndarray:
    """Return each row's share of its list, given totals that are natural logs."""
    masses = np.exp(totals - totals[first_best(totals, list_of)])
    return np.asarray((masses / np.bincount(list_of, masses)[list_of]).round(6))


def join_tables(tables: Sequence[ListTable]) -> ListTable:
    """Return one table with the lists of several that have just been read."""
    filled = [table for table in tables if len(table)]
    return ListTable.of_rows(
        [utterance for table in tables for utterance in table.utterances],
        (size for table in tables for size in table.sizes.tolist()),
        [text for table in filled for text in table.texts.written],
        {
            name: np.concatenate([table.scores[name] for table in filled])
            for name in (filled[0].scores if filled else ())
        },
        [extra for table in filled for extra in table.extras],
    )


def tabulate(lists: Iterable[NBestList], ignore_scores: bool = False) -> Iterator[ListTable]:
    def characters(nbest: NBestList) -> int:
        return 1 + sum([len(hyp.text) + 1 for hyp in nbest.hyps])

    for batch in weighed_batches(lists, characters, BATCH_CHARACTERS):
        yield ListTable.of(batch, ignore_scores)


def check_tables(tables: Iterable[ListTable]) -> Iterator[ListTable]:
    """Refuse repeated ids, uneven columns and oversized lists."""
    seen: set[str] = set()
    columns: list[str] | None = None
    for table in tables:
        for utterance, size in zip(table.utterances, table.sizes.tolist()):
            utterance.check_id()
            if utterance.id in seen:
                raise utterance.error("occurs twice.", "Give each utterance its own id.")
            seen.add(utterance.id)
            check_list_size(size, utterance.id, utterance.place or "lists", None)
        if len(table):
            columns = columns or list(table.scores)
            if table.scores.keys() != set(columns):
                raise _uneven_columns(table.utterances[table.list_of[0]], table.scores, columns)
            is_single = table.sizes.max() == 1  # a whole recording, perhaps
            check_lengths(
                table, MAX_TRANSCRIPT_CHARACTERS if is_single else MAX_HYPOTHESIS_CHARACTERS
            )
        yield table


def check_lengths(table: ListTable, limit: int = MAX_HYPOTHESIS_CHARACTERS) -> ListTable:
    if len(longest := max(table.texts.written, key=len, default="")) > limit:
        utterance = table.utterances[table.list_of[table.texts.written.index(longest)]]
        problem = f"has a hypothesis of over {limit:,} characters."
        raise utterance.error(problem, "Split the recording into utterances.")
    return table


def _uneven_columns(utterance: Utterance, found: Iterable[str], usual: Iterable[str]) -> InputError:
    problem = f"has the scores {sorted(found)}, where others have {sorted(usual)}."
    return utterance.error(problem, "Give every hypothesis the same scores.")
