"""The models of a merge of two nodes: Li 2004's dependency and relation bigrams.

The dependency bigram has two estimators. `PairCounts` interpolates counts, as the paper does. Under
`ArcWeights`, a word chooses its head and then its label, each from a maximum-entropy distribution.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.jobs import track
from asrlm.core.kernels import kernel
from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.estimation import maxent
from asrlm.parsing.analyzer import chart
from asrlm.parsing.common.arcs import ARC_ATOMS, ARC_WIDTH, describe_arc, distance_class
from asrlm.parsing.common.parser import Trees
from asrlm.parsing.common.tagger import TOKEN_FIELDS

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
    """Return the λ of eq. 9 and eq. 12, with B = C = 1."""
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

    def options(self, tokens: np.ndarray, offsets: np.ndarray, width: int) -> chart.ArcOptions:
        options = chart.new_options(offsets, width)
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
        """Interpolate by eq. 8, from the coarsest level up."""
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
    """Return the sentence and the two positions of every pair of words. The root is word 0."""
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


def count_relations(trees: Trees) -> np.ndarray:
    """Return rows of (left node's operation, right node's, the merge's, count)."""
    triples, counts = np.unique(_binarized(trees), axis=0, return_counts=True)
    return np.column_stack([triples, counts]).astype(np.int32)


@kernel
def _binarized(trees: Trees) -> np.ndarray:
    """List merges as in the paper's figure 4: a head takes later words, and then earlier ones."""
    triples = np.empty((len(trees.heads), 3), np.int64)
    count = 0
    for sentence in range(len(trees.offsets) - 1):
        start, stop = trees.offsets[sentence], trees.offsets[sentence + 1]
        heads, labels = trees.heads[start:stop] - 1, trees.labels[start:stop]
        last = np.full(len(heads), chart.LEAF)
        for recording in (False, True):  # the first pass finds each finished node's operation
            for head in range(len(heads)):
                state = chart.LEAF
                for step in range(1, len(heads)):
                    rightward = head + step < len(heads)
                    word = head + step if rightward else len(heads) - 1 - step
                    if heads[word] != head:
                        continue
                    merge = chart.operation_of(labels[word], rightward)
                    if recording:
                        left, right = (state, last[word]) if rightward else (last[word], state)
                        triples[count, 0], triples[count, 1], triples[count, 2] = left, right, merge
                        count += 1
                    state = merge
                last[head] = state
    return triples[:count]


def relation_table(counts: np.ndarray, label_count: int, smoothed: bool = True) -> np.ndarray:
    """Return natural-log probabilities by (left operation, right operation, merge)."""
    size = 2 * label_count + 1
    both = np.zeros((size, size, size), np.float32)
    both[counts[:, 0], counts[:, 1], counts[:, 2]] = counts[:, 3]

    def total(seen: np.ndarray) -> np.ndarray:
        return np.asarray(seen.sum(axis=-1, keepdims=True, dtype=np.float32))

    result = both / np.maximum(total(both), 1)
    if smoothed:
        left, right = both.sum(axis=1, keepdims=True), both.sum(axis=0, keepdims=True)
        either = left + right
        trust = confidence(total(either), total(left == 1) + total(right == 1))
        overall = both.sum(axis=(0, 1)) / max(both.sum(), 1)
        lower = trust * either / np.maximum(total(either), 1) + (1 - trust) * overall
        trust = confidence(total(both), total(both == 1))
        result = trust * result + (1 - trust) * lower
    return np.asarray(np.log(result + 1e-7), np.float32)


HEAD_TEMPLATES = """
    h.word d.word side, h.sense d.sense side, h.middle d.middle side, h.top d.top distance,
    h.pos d.pos distance, h.coarse d.coarse distance, h.pos d.pos side, distance,
    h.word distance, h.word d.pos side, h.word d.coarse distance, d.word h.pos side,
    d.word h.coarse distance, d.word distance, h.sense d.pos side, d.sense h.pos side,
    h.middle d.pos distance, d.middle h.pos distance, h.last d.coarse side, d.last h.coarse side,
    h.first d.pos side, h.pos d.pos between, h.coarse d.coarse between, h.pos between,
    h.pos d.pos rivals, h.word rivals, h.pos d.pos edges, h.coarse d.coarse inner side,
    h.pos h+1.pos d.pos side, h.pos h-1.pos d.pos side, h.pos d.pos d+1.pos side,
    h.pos d.pos d-1.pos side, h.coarse h+1.coarse d-1.coarse d.coarse distance,
    h.coarse h-1.coarse d+1.coarse d.coarse distance, h.coarse h+1.coarse d+1.coarse d.coarse side,
    h.coarse h-1.coarse d-1.coarse d.coarse side, h.coarse d.coarse h+1.word side,
    h.coarse d.coarse h-1.word side, h.coarse d.coarse d+1.word distance,
    h.coarse d.coarse d-1.word distance, h.coarse d.coarse h+1.pos h+2.pos side,
    h.coarse d.coarse d+1.pos d+2.pos distance, h.coarse d.coarse h-1.pos h-2.pos side,
    h.coarse d.coarse d-1.pos d-2.pos side"""
LABEL_TEMPLATES = """
    distance, d.word side, h.word side, h.word d.coarse side, d.word h.coarse side,
    h.pos d.pos distance, d.sense side, h.sense d.coarse side, h.middle d.top side,
    d.middle h.coarse side, d.last d.coarse side, h.last h.coarse side, d.pos d-1.word side,
    d.pos d+1.word side, h.coarse d.coarse between, d.coarse d-2.word side,
    h.coarse d.coarse h-1.word side, h.coarse d.coarse h+1.word side"""
_HEAD = maxent.compile_templates(ARC_ATOMS, HEAD_TEMPLATES)
_LABEL = maxent.compile_templates(ARC_ATOMS, LABEL_TEMPLATES)
_UNLIKELY_HEAD = 4.0  # nats; such arcs stay possible, but are not worth labelling


class ArcWeights(NamedTuple):
    heads: np.ndarray
    labels: np.ndarray


def train_arc_weights(trees: Trees, label_count: int, schedule: list[np.ndarray]) -> ArcWeights:
    """`schedule` lists the sentences of each epoch."""
    heads, labels = (
        maxent.new_learner(maxent.new_weights(21), 0.07),
        maxent.new_learner(maxent.new_weights(20), 0.1),
    )
    for order in track(schedule, "Training the dependency bigram", len(schedule)):
        _train_epoch(heads, labels, trees, label_count, order)
    return ArcWeights(maxent.finish(heads), maxent.finish(labels))


@kernel
def _train_epoch(
    heads: maxent.Learner, labels: maxent.Learner, trees: Trees, label_count: int, order: np.ndarray
) -> None:
    atoms = np.empty(ARC_WIDTH, np.int64)
    label_features = np.empty(len(_LABEL), np.int32)
    label_scores = np.empty(label_count, np.float32)
    for sentence in order:
        start = trees.offsets[sentence]
        tokens = trees.tokens[start : trees.offsets[sentence + 1]]
        features = np.empty((len(tokens) + 1, len(_HEAD)), np.int32)
        for dependent in range(1, len(tokens) + 1):
            truth = trees.heads[start + dependent - 1]
            scores = _head_distribution(heads.weights, tokens, dependent, atoms, features)
            for head in range(len(scores)):
                maxent.reinforce(heads, features[head], 0, (head == truth) - np.exp(scores[head]))
            heads.clock[0] += 1
            describe_arc(tokens, truth, dependent, atoms)
            maxent.hash_features(_LABEL, atoms, labels.weights, label_features)
            maxent.learn_outcome(
                labels, label_features, trees.labels[start + dependent - 1], label_scores
            )


@kernel
def _head_distribution(
    weights: np.ndarray, tokens: np.ndarray, dependent: int, atoms: np.ndarray, features: np.ndarray
) -> np.ndarray:
    scores = np.full(len(tokens) + 1, -np.inf, np.float32)
    for head in range(len(scores)):
        if head != dependent:
            describe_arc(tokens, head, dependent, atoms)
            maxent.hash_features(_HEAD, atoms, weights, features[head])
            scores[head] = maxent.total_weight(weights, features[head])
    maxent.normalize(scores)
    return scores


@kernel
def loglinear_options(
    weights: ArcWeights, label_count: int, tokens: np.ndarray, offsets: np.ndarray, width: int
) -> chart.ArcOptions:
    """Return the `width` best labels of every arc of every sentence."""
    options = chart.new_options(offsets, width)
    atoms = np.empty(ARC_WIDTH, np.int64)
    label_features = np.empty(len(_LABEL), np.int32)
    label_scores = np.empty(label_count, np.float32)
    for sentence in range(len(offsets) - 1):
        words = tokens[offsets[sentence] : offsets[sentence + 1]]
        features = np.empty((len(words) + 1, len(_HEAD)), np.int32)
        for dependent in range(1, len(words) + 1):
            scores = _head_distribution(weights.heads, words, dependent, atoms, features)
            for head in range(len(scores)):
                arc = options.starts[sentence] + head * len(scores) + dependent
                if head != 0 and scores[head] < -_UNLIKELY_HEAD:
                    options.scores[arc, 0] = scores[head] - np.log(label_count)
                    continue
                describe_arc(words, head, dependent, atoms)
                maxent.hash_features(_LABEL, atoms, weights.labels, label_features)
                maxent.score_outcomes(weights.labels, label_features, label_scores)
                maxent.normalize(label_scores)
                chart.keep_best_labels(options, arc, scores[head], label_scores)
    return options
