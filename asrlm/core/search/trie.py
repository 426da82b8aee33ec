"""A trie over sequences of integers: words, characters or syllables."""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, intern, new_index, slot_of
from asrlm.core.kernels import kernel, leaf

ROOT = 0


class Trie(NamedTuple):
    """A parent comes before its children. Each sequence ends in a node for the separator."""

    children: np.ndarray  # for `child_of`
    parent: np.ndarray  # by node
    symbol: np.ndarray  # by node
    depth: np.ndarray  # by node
    token_nodes: np.ndarray  # by token of the sequences


def build_trie(tokens: np.ndarray, separator: int) -> Trie:
    """`tokens` are sequences end to end, each closed by `separator`."""
    parent, depth = np.zeros((2, len(tokens) + 1), np.int32)
    symbol, token_nodes = np.zeros(len(tokens) + 1, tokens.dtype), np.empty(len(tokens), np.int32)
    trie = Trie(new_index(len(tokens)), parent, symbol, depth, token_nodes)
    nodes = _insert(trie, tokens, separator)
    return trie._replace(parent=parent[:nodes], symbol=symbol[:nodes], depth=depth[:nodes])


@kernel
def _insert(trie: Trie, tokens: np.ndarray, separator: int) -> int:
    nodes, node = 1, ROOT
    for at in range(len(tokens)):
        child = intern(trie.children, fold(node, tokens[at]), nodes)
        if child == nodes:
            trie.parent[child], trie.symbol[child] = node, tokens[at]
            trie.depth[child] = trie.depth[node] + 1
            nodes += 1
        trie.token_nodes[at] = child
        node = ROOT if tokens[at] == separator else child
    return nodes


@leaf
def child_of(children: np.ndarray, node: int, symbol: int) -> int:
    """-1 if no sequence goes on like this."""
    return children[slot_of(children, fold(node, symbol)), 1]
