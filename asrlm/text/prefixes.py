"""A batch of sentences as a trie, so that what hypotheses share is scored once."""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import intern, new_index
from asrlm.core.kernels import kernel
from asrlm.text.corpus import BOS, EOS


class Prefixes(NamedTuple):
    """Node 0 is <s>. A parent comes before its children, and each sentence ends in an EOS node."""

    parent: np.ndarray  # by node
    word: np.ndarray  # by node
    length: np.ndarray  # by node
    token_nodes: np.ndarray  # by token of the batch
    ends: np.ndarray  # by sentence


@kernel
def build_prefixes(words: np.ndarray) -> Prefixes:
    index = new_index(len(words))
    parent, length = np.zeros((2, len(words) + 1), np.int32)
    word = np.full(len(words) + 1, BOS, np.int32)
    token_nodes = np.empty(len(words), np.int32)
    count, node = 1, 0
    for token in range(len(words)):
        child = intern(index, (node << 32) | words[token], count)
        if child == count:
            parent[child], word[child], length[child] = node, words[token], length[node] + 1
            count += 1
        token_nodes[token] = child
        node = 0 if words[token] == EOS else child
    return Prefixes(
        parent[:count], word[:count], length[:count], token_nodes, token_nodes[words == EOS]
    )


@kernel
def sentence_totals(prefixes: Prefixes, by_node: np.ndarray) -> np.ndarray:
    """Sum a value of each word along each sentence."""
    totals = np.zeros(len(by_node))
    for node in range(1, len(totals)):
        totals[node] = totals[prefixes.parent[node]] + by_node[node]
    return totals[prefixes.ends]


@kernel
def ngram_events(prefixes: Prefixes, order: int) -> np.ndarray:
    """For each node, its word and the words before it, nearest first. After <s> comes -1."""
    events = np.full((len(prefixes.word), order), -1, np.int32)
    events[0, 0] = BOS
    for node in range(1, len(events)):
        events[node, 0] = prefixes.word[node]
        for column in range(1, order):
            events[node, column] = events[prefixes.parent[node], column - 1]
    return events
