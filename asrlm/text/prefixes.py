"""A batch of sentences as a trie, so that what hypotheses share is scored once."""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.core.search.trie import ROOT, build_trie
from asrlm.text.corpus import BOS, EOS


class Prefixes(NamedTuple):
    """Node 0 is <s>. A parent comes before its children, and each sentence ends in an EOS node."""

    parent: np.ndarray  # by node
    word: np.ndarray  # by node
    length: np.ndarray  # by node
    token_nodes: np.ndarray  # by token of the batch
    ends: np.ndarray  # by sentence


def build_prefixes(words: np.ndarray) -> Prefixes:
    trie = build_trie(words, EOS)
    trie.symbol[ROOT] = BOS
    ends = trie.token_nodes[words == EOS]
    return Prefixes(trie.parent, trie.symbol, trie.depth, trie.token_nodes, ends)


def sentence_totals(prefixes: Prefixes, by_node: np.ndarray) -> np.ndarray:
    """Sum a value of each word along each sentence."""
    totals = by_node.astype(np.float64)
    totals[ROOT] = 0.0
    add_ancestors(prefixes.parent, totals)
    return totals[prefixes.ends]


@kernel
def add_ancestors(parent: np.ndarray, values: np.ndarray) -> None:
    for node in range(1, len(values)):
        values[node] += values[parent[node]]


def ngram_events(prefixes: Prefixes, order: int) -> np.ndarray:
    """For each node, its word and the words before it, nearest first. After <s> comes -1."""
    events = np.empty((len(prefixes.word), order), np.int32)
    words = prefixes.word
    for column in range(order):
        events[:, column] = words
        words = words[prefixes.parent]
        words[ROOT] = -1
    return events
