"""The dependency bigram as Li 2004 estimates it: counts, interpolated (eq. 5 and 7 to 9)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel
from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.parsing.analyzer.chart import ArcOptions, new_options
from asrlm.parsing.dependency.arc_atoms import distance_class
from asrlm.parsing.dependency.trees import Trees
from asrlm.parsing.tagger.tag_search import TOKEN_FIELDS

if TYPE_CHECKING:
    from scipy import sparse

# A level names a token field of the left word and of the right one. "+" adds their distance.
PAPER_LEVELS = ("word word", "sense sense", "middle middle", "top top")
EXTENDED_LEVELS = (
    *("word word +", "sense sense +", "word pos +", "pos word +"),
    *("middle middle +", "pos pos +", "coarse coarse +"),
)
_FLOOR = 1e-7  # lets the search finish where the counts allow no tree
_ARCS_AT_ONCE = 20_000


class Level(NamedTuple):
    keys: np.ndarray  # sorted hashes of the pairs
    together: np.ndarray  # δ: how often a pair shares a sentence
    merges: "sparse.csr_array"  # η, (pairs, operations)


def confidence(together: np.ndarray, diversity: np.ndarray) -> np.ndarray:
    """λ of eq. 9 and eq. 12, with B = C = 1."""
    return np.asarray(together / (together + diversity + 1))


@dataclass(frozen=True)
class PairCounts:
    """Operations are 2 * label + 1 where the left word is the head, and 2 * label otherwise."""

    names: tuple[str, ...]
    levels: list[Level]
    distinct: bool  # σ counts distinct outcomes, rather than singletons as printed

    @classmethod
    def train(
        cls, trees: Trees, label_count: int, names: tuple[str, ...], distinct: bool = False
    ) -> "PairCounts":
        sentence, left, right = _pairs(trees.offsets)
        first = trees.offsets[sentence] - 1
        left_heads = trees.heads[first + right] == left
        right_heads = (left > 0) & (trees.heads[first + left] == right)
        merged = np.flatnonzero(left_heads | right_heads)
        operations = 2 * trees.labels[first + np.where(left_heads, right, left)] + left_heads
        levels = []
        for name in names:
            found = _keys(trees.tokens, first, left, right, *_fields(name))
            keys, pair, together = np.unique(found, return_inverse=True, return_counts=True)
            entries = (np.ones(len(merged), np.float32), (pair[merged], operations[merged]))
            merges = _sparse(entries, shape=(len(keys), 2 * label_count))
            levels.append(Level(keys, together.astype(np.float32), merges))
        return cls(names, levels, distinct)

    def options(self, tokens: np.ndarray, offsets: np.ndarray, width: int) -> ArcOptions:
        options = new_options(offsets, width)
        pairs = np.array(_pairs(offsets))
        for start in range(0, pairs.shape[1], _ARCS_AT_ONCE):
            sentence, left, right = pairs[:, start : start + _ARCS_AT_ONCE]
            scores = np.log(
                self._probabilities(tokens, offsets[sentence] - 1, left, right) + _FLOOR
            )
            size = np.diff(offsets)[sentence] + 1
            for side, (head, dependent) in enumerate([(right, left), (left, right)]):
                best = np.argsort(-scores[:, side::2], axis=1, kind="stable")[:, :width]
                arcs = options.starts[sentence] + head * size + dependent
                options.labels[arcs] = best
                options.scores[arcs] = np.take_along_axis(scores[:, side::2], best, axis=1)
        return options

    def _probabilities(
        self, tokens: np.ndarray, first: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Eq. 8, from the coarsest level up."""
        mixed = None
        for name, level in zip(self.names[::-1], self.levels[::-1]):
            keys = _keys(tokens, first, left, right, *_fields(name))
            pair = np.minimum(np.searchsorted(level.keys, keys), len(level.keys) - 1)
            together = (level.together[pair] * (level.keys[pair] == keys))[:, None]
            merges = level.merges[pair].toarray() * (together > 0)
            estimate = merges / np.maximum(together, 1)
            diversity = (merges > 0 if self.distinct else merges == 1).sum(axis=1, keepdims=True)
            trust = confidence(together, diversity)
            mixed = estimate if mixed is None else trust * estimate + (1 - trust) * mixed
        return np.asarray(mixed)

    def to_arrays(self) -> Arrays:
        arrays = {"names": pack_strings(list(self.names)), "distinct": np.array(self.distinct)}
        for number, (keys, together, merges) in enumerate(self.levels):
            parts = {"data": merges.data, "indices": merges.indices, "indptr": merges.indptr}
            arrays |= nest(str(number), {"keys": keys, "together": together, **parts})
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, label_count: int) -> "PairCounts":
        names = tuple(unpack_strings(arrays["names"]))
        levels = []
        for number in range(len(names)):
            part = unnest(str(number), arrays)
            shape = (len(part["keys"]), 2 * label_count)
            merges = _sparse((part["data"], part["indices"], part["indptr"]), shape=shape)
            levels.append(Level(part["keys"], part["together"], merges))
        return cls(names, levels, bool(arrays["distinct"]))


def _sparse(entries: tuple[object, ...], shape: tuple[int, int]) -> "sparse.csr_array":
    from scipy import sparse  # slow to import, and the default estimator does not need it

    return sparse.csr_array(entries, shape=shape)


def _fields(level: str) -> tuple[int, int, bool]:
    left, right, *distance = level.split()
    return TOKEN_FIELDS.index(left), TOKEN_FIELDS.index(right), bool(distance)


def _pairs(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sentence, left and right position of every two words. The root is a word at position 0."""
    pairs = [np.triu_indices(length + 1, 1) for length in np.diff(offsets)]
    sentence = np.repeat(np.arange(len(pairs)), [len(left) for left, _ in pairs])
    left, right = np.concatenate(pairs, axis=1)
    return sentence, left, right


@kernel
def _keys(
    tokens: np.ndarray,
    first: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    left_field: int,
    right_field: int,
    with_distance: bool,
) -> np.ndarray:
    keys = np.empty(len(left), np.int64)
    for pair in range(len(left)):
        key = mix(1, tokens[first[pair] + left[pair], left_field]) if left[pair] else 0
        key = mix(key, tokens[first[pair] + right[pair], right_field])
        if with_distance and left[pair]:
            key = mix(key, min(distance_class(right[pair] - left[pair]), 4))
        keys[pair] = key
    return keys
