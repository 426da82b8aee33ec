"""Dependency trees as lists of heads: their defects, and their form as training data."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.estimation.maxent.features import check_outcomes
from asrlm.formats.corpora.treebank import Sentence

log = logging.getLogger(__name__)


def is_tree(heads: Sequence[int]) -> bool:
    """Exactly one root, which every word reaches."""
    if list(heads).count(0) != 1 or max(heads) > len(heads):
        return False
    rooted = {0}
    for word in range(1, len(heads) + 1):
        path: set[int] = set()
        while word not in rooted:
            if word in path:
                return False
            path.add(word)
            word = heads[word - 1]
        rooted |= path
    return True


def _gapped_arcs(heads: Sequence[int]) -> Iterator[tuple[int, int]]:
    """(length, dependent) of each arc that spans a word which its head does not dominate."""
    for dependent, head in enumerate(heads, 1):
        for between in range(min(head, dependent) + 1, max(head, dependent)):
            while between not in (head, 0):
                between = heads[between - 1]
            if between != head:
                yield abs(head - dependent), dependent
                break


def projectivize(heads: Sequence[int]) -> tuple[int, ...]:
    """Lift crossing arcs to the grandparent, shortest first, as Nivre and Nilsson 2005 do."""
    lifted = list(heads)
    while arc := min(_gapped_arcs(lifted), default=None):
        lifted[arc[1] - 1] = lifted[lifted[arc[1] - 1] - 1]
    return tuple(lifted)


def usable_trees(sentences: Sequence[Sentence]) -> list[Sentence]:
    """The projective trees that a parser can learn from."""
    whole = [sentence for sentence in sentences if is_tree(sentence.heads)]
    short = [sentence for sentence in whole if len(sentence.words) <= MAX_PARSED_WORDS]
    trees = [replace(sentence, heads=projectivize(sentence.heads)) for sentence in short]
    lifted = sum(tree.heads != sentence.heads for tree, sentence in zip(trees, short))
    broken, too_long = len(sentences) - len(whole), len(whole) - len(short)
    if not trees:
        raise InputError("the treebank has no well-formed tree.\nEach needs one root and no cycle.")
    if broken or lifted or too_long:
        log.warning(
            "Of %d sentences, %d are not trees and %d have over %d words: those train the tagger "
            "alone. %d are non-projective: their crossing arcs are lifted.",
            *(len(sentences), broken, too_long, MAX_PARSED_WORDS, lifted),
        )
    return trees


class Trees(NamedTuple):
    """Tagged sentences end to end, with their arcs."""

    tokens: np.ndarray
    offsets: np.ndarray
    heads: np.ndarray  # within the sentence, from 1; 0 is the root
    labels: np.ndarray


def label_names(sentences: Sequence[Sentence]) -> list[str]:
    names = sorted({label for sentence in sentences for label in sentence.labels})
    check_outcomes(len(names), "arc labels")
    return names


def as_arrays(
    sentences: Sequence[Sentence], tokens: np.ndarray, offsets: np.ndarray, labels: list[str]
) -> Trees:
    number = {label: at for at, label in enumerate(labels)}
    return Trees(
        tokens,
        offsets,
        np.array([head for sentence in sentences for head in sentence.heads], np.int64),
        np.array([number[label] for sentence in sentences for label in sentence.labels], np.int64),
    )
