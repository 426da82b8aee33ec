"""N-best lists: as records for programs, and as a table with a row for each hypothesis.

Every score is a natural log, and higher is better. A reader converts once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, repeat
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from asrlm.core.errors import InputError, StrPath, is_finite, located, quoted
from asrlm.core.jobs import lazy, weighed_batches
from asrlm.core.limits import MAX_HYPOTHESIS_CHARACTERS, MAX_LIST_SIZE, MAX_TRANSCRIPT_CHARACTERS
from asrlm.speech.edits import Site
from asrlm.text.corpus import offsets_of
from asrlm.text.language import BATCH_CHARACTERS, CHINESE, Language, Texts

ASR = "asr"  # the score by which the recognizer ranks
ACOUSTIC, GRAPH = "acoustic", "graph"  # its parts, where the format has them
PARTS = (ACOUSTIC, GRAPH, "graph_without_lm", "graph_lm", "attention", "ctc", "asr_lm")
RANK = "rank"  # stands in where there are no scores: 0, -1, -2, ...
# What rescoring notes beside the scores of a hypothesis.
FIRST_PASS_RANK, TOTAL, POSTERIOR = "first_pass_rank", "total", "posterior"


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """One of a recognizer's guesses at an utterance.

    Args:
        text: The transcript, segmented or not.
        scores: Natural logs by name, where higher is better. The recognizer's own is "asr".
        extra: Any other keys of a hypothesis in JSONL. They are passed through.

    Examples:
        >>> asrlm.Hypothesis("小猫在睡觉", {"asr": -1.5}).scores["asr"]
        -1.5
    """

    text: str
    scores: Mapping[str, float] = field(default_factory=dict)
    extra: Mapping[str, Any] | None = None  # other keys of a JSONL hypothesis


class Utterance(NamedTuple):
    """All that a list has but its hypotheses."""

    id: str
    ref: str | None = None
    speaker: str | None = None
    extra: Mapping[str, Any] | None = None
    place: str = ""

    def error(self, problem: str, remedy: str) -> InputError:
        place = self.place or "lists"
        return located(place, None, f"utterance {quoted(self.id)} {problem}", remedy)

    def check_id(self) -> None:
        if not isinstance(self.id, str) or self.id.split() != [self.id]:
            raise self.error(
                "has no id, or one with white space.", "Kaldi-style output needs plain ids."
            )


@dataclass(frozen=True, slots=True)
class NBestList:
    """The hypotheses of one utterance, with the recognizer's choice first.

    Nothing is checked until a function takes the list. That raises `InputError` for an id with
    white space in it, or for a score that is not finite.

    Args:
        id: The utterance's name.
        hyps: Its hypotheses.
        ref: What was really said, if that is known.
        speaker: The speaker or the recording, if that is known.
        extra: Any other keys of a JSONL line. They are passed through.
        place: The file and line that it came from, for messages.

    Examples:
        >>> asrlm.NBestList("u1", [asrlm.Hypothesis("小猫"), asrlm.Hypothesis("小毛")]).best
        '小猫'
    """

    id: str
    hyps: Sequence[Hypothesis]
    ref: str | None = None
    speaker: str | None = None
    extra: Mapping[str, Any] | None = None  # other keys of a JSONL line
    place: str = field(default="", compare=False)  # file and line, for messages

    @property
    def best(self) -> str:
        """The first hypothesis, or nothing if the list is empty."""
        return self.hyps[0].text if self.hyps else ""

    def error(self, problem: str, remedy: str) -> InputError:
        return utterance_of(self).error(problem, remedy)


def utterance_of(nbest: NBestList) -> Utterance:
    return Utterance(nbest.id, nbest.ref, nbest.speaker, nbest.extra, nbest.place)


def recording_of(nbest: NBestList) -> str:
    """The recording that this list is a segment of, or else its own id."""
    name, _, number = nbest.id.rpartition("-")
    return name if name == nbest.speaker and is_whole(number) and len(number) >= 4 else nbest.id


def check_list(nbest: NBestList) -> NBestList:
    """Refuse what no reader would give, since programs make lists too."""
    if not isinstance(nbest, NBestList):
        raise InputError(f"{quoted(nbest)} is no n-best list.\nGive a sequence of NBestList.")
    utterance_of(nbest).check_id()
    for hyp in nbest.hyps:
        if not isinstance(hyp, Hypothesis) or not isinstance(hyp.text, str):
            raise nbest.error(
                f"has {quoted(hyp)} as a hypothesis.", "Give Hypothesis(text, scores)."
            )
        if not all(map(is_finite, hyp.scores.values())):
            raise nbest.error(f"has the scores {quoted(hyp.scores)}.", "Give finite numbers.")
    return nbest


def check_list_size(size: int, name: str, path: StrPath, line: int | None) -> None:
    """Readers call this as a list grows, so that a huge one is not read to its end."""
    if size > MAX_LIST_SIZE:
        whose = f"utterance {quoted(name)}" if name else "an utterance"
        problem = f"{whose} has more than {MAX_LIST_SIZE:,} hypotheses."
        raise located(path, line, problem, "Keep the best ones.")


def is_whole(text: str) -> bool:
    """`str.isdigit` also takes ², which `int` refuses."""
    return text.isascii() and text.isdigit() and len(text) < 19


def tidy(text: str) -> str:
    """One line, with single spaces."""
    return " ".join(text.split())


Value = TypeVar("Value")
Columns = Mapping[str, np.ndarray]
Extra = Mapping[str, Any] | None


@dataclass(frozen=True)
class ListTable:
    """List u has the rows starts[u] : starts[u + 1]. A table with no rows may lack its columns."""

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
        """Lists without scores get ranks."""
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
        """By row, the number of its list."""
        return np.repeat(np.arange(len(self.utterances)), self.sizes)

    @property
    def first_texts(self) -> list[str]:
        """By list. An empty list has an empty text."""
        return [texts[0] if texts else "" for texts in self.by_list(self.texts.written)]

    @property
    def references(self) -> list[str]:
        """To tell the language by. Where there are none, the first hypotheses stand in."""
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
        """`rows` go list by list. By default every list stays, even if none of its rows does."""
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
        """The text, scores and other keys of each hypothesis."""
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
    """For each row, the first row of its list that has the highest value."""
    order = best_first(values, list_of)
    return order[np.searchsorted(list_of, list_of)]


def best_first(values: np.ndarray, list_of: np.ndarray) -> np.ndarray:
    """The rows, list by list and highest first. Ties keep their order."""
    return np.lexsort((-values, list_of))


def posteriors(totals: np.ndarray, list_of: np.ndarray) -> np.ndarray:
    """Each row's share of its list, from natural logs."""
    masses = np.exp(totals - totals[first_best(totals, list_of)])
    return np.asarray((masses / np.bincount(list_of, masses)[list_of]).round(6))


def joined(tables: Sequence[ListTable]) -> ListTable:
    """One table from several, as they were read."""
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


def checked(tables: Iterable[ListTable]) -> Iterator[ListTable]:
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
