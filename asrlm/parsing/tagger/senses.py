"""Sense classes: Cilin's three levels, narrowed by POS and estimated by EM.

No sense-tagged corpus is public. A word's candidates therefore come from the thesaurus, or from
words that end in the same character, and EM decides among them from their neighbours.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.core.storage import Arrays, pack_strings, unpack_strings
from asrlm.formats.corpora.cilin import Thesaurus

BOUNDARY, NO_SENSE = 0, 1
RESERVED_SENSES = ("<s>", "_")
_EM_ROUNDS = 8
_MAX_CANDIDATES = 12


class Senses:
    """The classes by number, and which of them a word may have."""

    def __init__(self, names: list[str], read_classes: Callable[[], dict[str, list[int]]]):
        self.names = names
        self._read_classes = read_classes
        self.middle_of = np.unique([name[:2] for name in names], return_inverse=True)[1]
        self.top_of = np.unique([name[:1] for name in names], return_inverse=True)[1]

    @classmethod
    def from_thesaurus(cls, thesaurus: Thesaurus, others: set[str]) -> "Senses":
        found = others.union(*thesaurus.values()) - set(RESERVED_SENSES)
        names = [*RESERVED_SENSES, *sorted(found)]
        number = {name: at for at, name in enumerate(names)}
        classes = {word: [number[code] for code in codes] for word, codes in thesaurus.items()}
        return cls(names, classes.copy)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Senses":
        return cls(unpack_strings(arrays["sense_names"]), partial(_stored_classes, arrays))

    def to_arrays(self) -> Arrays:
        classes = self.classes_of.values()
        return {
            "sense_names": pack_strings(self.names),
            "thesaurus_words": pack_strings(list(self.classes_of)),
            "thesaurus_sizes": np.array([len(found) for found in classes], np.int16),
            "thesaurus_classes": np.array([c for found in classes for c in found], np.int32),
        }

    @cached_property
    def classes_of(self) -> dict[str, list[int]]:
        """Read on first use, because scoring with a trained model never looks up a word."""
        return self._read_classes()

    @property
    def thesaurus(self) -> Thesaurus:
        return {word: [self.names[c] for c in found] for word, found in self.classes_of.items()}

    @cached_property
    def _by_last_character(self) -> dict[str, list[int]]:
        counts: dict[str, Counter[int]] = defaultdict(Counter)
        for word, classes in self.classes_of.items():
            counts[word[-1]].update(classes)
        return {last: [sense for sense, _ in seen.most_common(3)] for last, seen in counts.items()}

    def candidates(self, word: str) -> list[int]:
        found = self.classes_of.get(word) or self._by_last_character.get(word[-1], [NO_SENSE])
        return found[:_MAX_CANDIDATES]


def _stored_classes(arrays: Arrays) -> dict[str, list[int]]:
    flat, ends = arrays["thesaurus_classes"].tolist(), arrays["thesaurus_sizes"].cumsum().tolist()
    classes = (flat[start:end] for start, end in zip([0, *ends], ends))
    return dict(zip(unpack_strings(arrays["thesaurus_words"]), classes))


class Observation(NamedTuple):
    """A kind of treebank token. Its sense is NO_SENSE unless the treebank gives one."""

    word: str
    pos: int
    sense: int


def pos_given_sense(senses: Senses, kinds: Sequence[Observation], pos_count: int) -> np.ndarray:
    """P(POS | second-level class), mostly from the words that have a single class."""
    counts = np.full((senses.middle_of.max() + 1, pos_count), 0.02)
    for word, pos, _ in kinds:
        classes = senses.classes_of.get(word, [])
        for sense in classes:
            counts[senses.middle_of[sense], pos] += 1 / len(classes) ** 2
    return (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)


def estimate_senses(
    senses: Senses, kinds: Sequence[Observation], tokens: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run EM over `tokens`, which index `kinds`.

    Returns each kind's candidate senses, their probabilities, and the affinity between the
    second-level classes of neighbours: P(class | previous class) / P(class).
    """
    candidates = np.zeros((len(kinds), _MAX_CANDIDATES), np.int64)
    prior = np.zeros(candidates.shape)
    for row, (word, pos, sense) in enumerate(kinds):
        found = senses.candidates(word) if sense == NO_SENSE else [sense]
        candidates[row, : len(found)] = found
        prior[row, : len(found)] = fit[senses.middle_of[found], pos]
    shares = prior = prior / prior.sum(axis=1, keepdims=True)
    affinity = np.ones((len(fit), len(fit)))
    for _ in range(_EM_ROUNDS):
        counts, pairs = _expected_counts(tokens, senses.middle_of[candidates], shares, affinity)
        shares = (counts + prior) * prior**0.5  # the POS still counts, however frequent the word
        shares /= shares.sum(axis=1, keepdims=True)
        chance = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
        affinity = (pairs + 5) / (chance + 5)
    return candidates, shares, affinity


@kernel
def _expected_counts(
    tokens: np.ndarray, classes: np.ndarray, shares: np.ndarray, affinity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Forward-backward over the whole corpus. Boundary tokens make its sentences independent."""
    width = shares.shape[1]
    forward = np.zeros((len(tokens), width))
    forward[0] = shares[tokens[0]]
    for at in range(1, len(tokens)):
        before, kind = tokens[at - 1], tokens[at]
        for old in range(width):
            if forward[at - 1, old] > 0:
                for new in range(width):
                    step = affinity[classes[before, old], classes[kind, new]] * shares[kind, new]
                    forward[at, new] += forward[at - 1, old] * step
        forward[at] /= forward[at].sum()
    counts, pairs = np.zeros_like(shares), np.zeros_like(affinity)
    posterior = forward[-1].copy()
    for at in range(len(tokens) - 1, 0, -1):
        before, kind = tokens[at - 1], tokens[at]
        counts[kind] += posterior
        earlier = np.zeros(width)
        for new in range(width):
            if posterior[new] > 0:
                links = forward[at - 1] * affinity[:, classes[kind, new]][classes[before]]
                links *= posterior[new] / links.sum()
                earlier += links
                for old in range(width):
                    pairs[classes[before, old], classes[kind, new]] += links[old]
        posterior = earlier
    return counts, pairs
