"""Pseudo-log-likelihood (Salazar et al. 2020), of only those words on which hypotheses disagree.

Each token of such a word is hidden in turn, with the rest of its word, and predicted from the text
around it. What all the hypotheses of a list share would add nearly the same to each.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.jobs import batches
from asrlm.lm.mlm.bert import Bert
from asrlm.lm.mlm.passes import Question, Spacing, answers, tokenized

Words = Sequence[str]
_SPACING = Spacing(gap=4, context=12)
_REACH = 24  # tokens of a long disagreement, on each side of the one that is hidden
_QUESTIONS_AT_ONCE = 256


class Choice(NamedTuple):
    """Hypotheses for the words [start:stop] of a running text."""

    start: int
    stop: int
    hypotheses: Sequence[Words]


class _Change(NamedTuple):
    start: int
    stop: int
    words: Words


def pseudo_log_likelihoods(bert: Bert, text: Words, choices: Sequence[Choice]) -> list[float]:
    """Natural logs, for all the hypotheses in turn. They compare only within one choice."""
    tokens, token_at = tokenized(bert, text)
    asked: list[list[tuple[Question, int]]] = []  # by hypothesis, with the right tokens
    for choice in choices:
        asked += (rows := [list[tuple[Question, int]]() for _ in choice.hypotheses])
        for start, stop, variants in disagreements(text, choice):
            for row, words in zip(rows, variants):
                row += _questions(bert, token_at[start], token_at[stop], words)
    wanted: dict[Question, set[int]] = {}
    for question, token in (pair for row in asked for pair in row):
        wanted.setdefault(question, set()).add(token)
    vectors, logs = answers(bert, tokens, wanted, _SPACING), dict[tuple[Question, int], float]()
    for some in batches(wanted, _QUESTIONS_AT_ONCE):
        output, column_of = bert.whole_output
        for question, found in zip(some, output.logs(np.concatenate([vectors[q] for q in some]))):
            logs |= {
                (question, token): float(found[column_of[token]]) for token in wanted[question]
            }
    return [sum(map(logs.__getitem__, row), 0.0) for row in asked]


def disagreements(text: Words, choice: Choice) -> Iterator[tuple[int, int, list[Words]]]:
    """Each stretch of the text where the hypotheses differ, with what each has there.

    Where one adds or drops words, the neighbours belong to it, since only they can show a gap.
    """
    changes = [list(_changes(text, choice, words)) for words in choice.hypotheses]
    spans = sorted(
        (max(start - is_gap, 0), min(stop + is_gap, len(text)))
        for row in changes
        for start, stop, words in row
        for is_gap in [len(words) != stop - start]
    )
    merged: list[tuple[int, int]] = []
    for start, stop in spans:
        if merged and start <= merged[-1][1]:
            start, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((start, stop))
    for start, stop in merged:
        variants = [_applied(text, row, start, stop) for row in changes]
        if any(variant != variants[0] for variant in variants):
            yield start, stop, variants


def _changes(text: Words, choice: Choice, words: Words) -> Iterator[_Change]:
    blocks = Levenshtein.opcodes(text[choice.start : choice.stop], words)
    for kind, start, stop, first, last in blocks.as_list():
        if kind != "equal":
            yield _Change(choice.start + start, choice.start + stop, words[first:last])


def _applied(text: Words, changes: Sequence[_Change], start: int, stop: int) -> Words:
    words, done = list[str](), start
    for change in changes:
        if start <= change.start and change.stop <= stop:
            words += [*text[done : change.start], *change.words]
            done = change.stop
    return [*words, *text[done:stop]]


def _questions(bert: Bert, start: int, stop: int, words: Words) -> Iterator[tuple[Question, int]]:
    tokens, word_starts = tokenized(bert, words)
    for word_start, word_stop in pairwise(word_starts):
        for at in range(word_start, word_stop):
            first = max(at - _REACH, 0)
            shown = [*tokens[first:at], *[bert.mask] * (word_stop - at), *tokens[word_stop:]]
            yield (
                Question(start, stop, tuple(shown[: at - first + _REACH]), (at - first,)),
                tokens[at],
            )
