"""A parser for very small treebanks: arcs scored by POS pair, direction and distance (Ma 2004).

By default, the POS on either side of each of the two words then adjusts an arc's odds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from asrlm.core.storage import Arrays
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.common.arcs import best_first_order_tree
from asrlm.parsing.common.lexicon import BOUNDARY
from asrlm.parsing.common.parser import Found, Parser, as_arrays, label_names, shared_parts
from asrlm.parsing.common.tagger import POS, Tagged, Tagger

# The paper gives ξ, but not its λs.
_OWN, _OTHER_DISTANCE, _FLOOR = 0.9, 0.04, 0.02 * 0.0001
_DISTANCES = 3
_PRIOR_COUNT = 3  # the weight of the paper's estimate against that of one context


@dataclass(frozen=True)
class PosParser(Parser):
    """A kind of arc is the head's POS, the dependent's, whether the head comes first, and the
    distance. The root counts as a head with the boundary's POS."""

    linked: np.ndarray  # η, by kind
    together: np.ndarray  # δ, by kind
    commonest_label: np.ndarray  # by kind; the paper has no labels
    contexts: np.ndarray  # rows of sorted keys, of η and of δ; empty for the paper's model

    @property
    def kind(self) -> str:
        return "pos"

    @cached_property
    def _probabilities(self) -> np.ndarray:
        """Section 2.2: each distance is interpolated with the other two."""
        mixed = _OWN * self.linked / np.maximum(self.together, 1) + _FLOOR
        for shift in range(1, _DISTANCES):
            linked, together = (
                np.roll(counts, shift, -1) for counts in (self.linked, self.together)
            )
            mixed += _OTHER_DISTANCE * linked / np.maximum(self.together + together, 1)
        return np.asarray(mixed, np.float64)

    def arc_scores(self, tokens: np.ndarray) -> np.ndarray:
        """Return natural logs, by head and dependent."""
        plain = self._probabilities[_arc_kinds(tokens)]
        if not self.contexts.size:
            return np.asarray(np.log(plain))
        keys = _context_keys(tokens, self.linked.shape)
        places = np.minimum(np.searchsorted(self.contexts[0], keys), self.contexts.shape[1] - 1)
        linked, together = self.contexts[1:, places] * (self.contexts[0, places] == keys)
        in_context = (linked + _PRIOR_COUNT * plain) / (together + _PRIOR_COUNT)
        return np.asarray(_log_odds(plain) + (_log_odds(in_context) - _log_odds(plain)).sum(axis=0))

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        trees = []
        for tokens in np.split(tagged.tokens, tagged.offsets[1:-1]):
            heads, score = best_first_order_tree(self.arc_scores(tokens))
            trees.append((heads, self.commonest_label[_arc_kinds(tokens)][_arcs(heads)], [score]))
        return Found(*map(np.concatenate, zip(*trees)))

    def own_arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in _STORED}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PosParser":
        return cls(*shared_parts(arrays), *(arrays[name] for name in _STORED))


_STORED = ("linked", "together", "commonest_label", "contexts")


def _log_odds(probabilities: np.ndarray) -> np.ndarray:
    return np.asarray(np.log((probabilities + 1e-4) / (1 - probabilities)))


def _arcs(heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return heads, np.arange(1, len(heads) + 1)


def _arc_kinds(tokens: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the kind of every possible arc of a sentence, by head and dependent."""
    pos = np.append(BOUNDARY, tokens[:, POS])
    head, dependent = np.indices((len(pos), len(pos)))
    distance = np.where(head == 0, 0, np.clip(abs(head - dependent), 1, _DISTANCES) - 1)
    # A word paired with itself is filed as a dependent of the boundary's POS, which is unused.
    return pos[head], pos[dependent] * (head != dependent), 1 * (head < dependent), distance


def _context_keys(tokens: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Hash each arc's kind with each POS next to its two words, as (4, head, dependent)."""
    pos = np.concatenate([[BOUNDARY], tokens[:, POS], [BOUNDARY]])
    ends = np.indices((len(tokens) + 1,) * 2)
    neighbours = pos[np.concatenate([ends - 1, ends + 1])]
    sides = np.arange(len(neighbours))[:, None, None]
    return np.asarray(
        np.ravel_multi_index((*_arc_kinds(tokens), sides, neighbours), (*shape, 4, shape[0]))
    )


def train_pos(tagger: Tagger, trees: Sequence[Sentence], with_context: bool = True) -> PosParser:
    labels = label_names(trees)
    gold = as_arrays(trees, *tagger.tag(trees), labels)
    shape = (len(tagger.lexicon.pos_names),) * 2 + (2, _DISTANCES)
    together, named = np.zeros(shape, np.float32), np.zeros((*shape, len(labels)), np.float32)
    seen, chosen = [], []
    for start, stop in pairwise(gold.offsets):
        tokens, arcs = gold.tokens[start:stop], _arcs(gold.heads[start:stop])
        kinds, in_context = _arc_kinds(tokens), _context_keys(tokens, shape)
        np.add.at(together, kinds, 1)
        np.add.at(named, (*(kind[arcs] for kind in kinds), gold.labels[start:stop]), 1)
        seen.append(in_context.ravel())
        chosen.append(in_context[:, *arcs].ravel())
    keys, counts = np.unique(np.concatenate(seen), return_counts=True)
    links = np.bincount(np.searchsorted(keys, np.concatenate(chosen)), minlength=len(keys))
    contexts = np.array([keys, links, counts])[:, : len(keys) * with_context]
    # Where a kind of arc was never seen, the dependent's POS alone names it.
    commonest = (named + named.sum(axis=(0, 3), keepdims=True) / (named.sum() + 1)).argmax(axis=-1)
    return PosParser(
        tagger, labels, named.sum(axis=-1), together, commonest.astype(np.int16), contexts
    )
