"""64-bit hashing, and the map and the trie that are built on it.

Stored models depend on these exact hash functions.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel, leaf


@leaf
def mix(state: int, value: int) -> int:
    """Fold `value` into a running hash."""
    mixed = np.uint64(state) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(value) + np.uint64(1)
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(mixed ^ (mixed >> np.uint64(29)))  # type: ignore[return-value]


@leaf
def fold(state: int, value: int) -> int:
    """Hash as `mix` does, but with a third of the work. It serves all but a key's last value."""
    return np.int64(np.uint64(state) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(value))  # type: ignore[return-value]


def new_index(capacity: int) -> np.ndarray:
    """Return an empty map from int64 keys to numbers of 0 or more, as rows of (key, number)."""
    size = 1 << max(capacity + capacity // 2, 15).bit_length()
    return np.full((size, 2), -1, np.int64)


@leaf
def slot_of(index: np.ndarray, key: int) -> int:
    """Return the row that holds `key`, or else the free row where it belongs."""
    mask = len(index) - 1
    slot = mix(0, key) & mask
    while index[slot, 1] >= 0 and index[slot, 0] != key:
        slot = (slot + 1) & mask
    return slot


@leaf
def intern(index: np.ndarray, key: int, fresh: int) -> int:
    """Return the number of `key`, which becomes `fresh` if the key is new."""
    slot = slot_of(index, key)
    if index[slot, 1] < 0:
        index[slot, 0] = key
        index[slot, 1] = fresh
    return index[slot, 1]


ROOT = 0


class Trie(NamedTuple):
    """A parent comes before its children. Each sequence ends in a node for the separator."""

    children: np.ndarray  # for `child_of`
    parent: np.ndarray  # by node
    symbol: np.ndarray  # by node
    depth: np.ndarray  # by node
    token_nodes: np.ndarray  # by token of the sequences


def build_trie(tokens: np.ndarray, separator: int) -> Trie:
    """Build a trie of sequences that lie end to end, each closed by `separator`."""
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
    """Return the child of a node by `symbol`, or -1 if no sequence goes on like this."""
    return children[slot_of(children, fold(node, symbol)), 1]
