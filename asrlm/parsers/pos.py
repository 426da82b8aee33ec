"""A parser for very small treebanks: arcs scored by POS pair, direction and distance (Ma 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from asrlm.analyzer.parser import Found, Parser, shared_parts
from asrlm.analyzer.senses import BOUNDARY
from asrlm.analyzer.tag_search import POS
from asrlm.analyzer.tagger import Tagged, Tagger
from asrlm.analyzer.trees import as_arrays, label_names
from asrlm.core.storage import Arrays
from asrlm.formats.treebank import Sentence
from asrlm.parsers.second_order import PartScores, best_second_order_tree

# The paper gives ξ, but not its λs.
_OWN, _NEIGHBOUR, _FLOOR = 0.9, 0.04, 0.02 * 0.0001
_DISTANCES = 3


@dataclass(frozen=True)
class PosParser(Parser):
    """Arrays are indexed by the head's POS, the dependent's, whether the head comes first, and
    the distance. The root counts as a head with the boundary's POS."""

    linked: np.ndarray  # η
    together: np.ndarray  # δ
    commonest_label: np.ndarray  # the paper has no labels

    @property
    def kind(self) -> str:
        return "pos"

    @cached_property
    def _log_probabilities(self) -> np.ndarray:
        """Section 2.2: each distance is interpolated with the other two."""
        mixed = _OWN * self.linked / np.maximum(self.together, 1) + _FLOOR
        for shift in range(1, _DISTANCES):
            linked, together = (
                np.roll(counts, shift, axis=-1) for counts in (self.linked, self.together)
            )
            mixed += _NEIGHBOUR * linked / np.maximum(self.together + together, 1)
        return np.asarray(np.log(mixed))

    def arc_scores(self, tokens: np.ndarray) -> np.ndarray:
        """Natural logs, by head and dependent."""
        return np.asarray(self._log_probabilities[_arc_kinds(tokens)], np.float64)

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        trees = []
        for tokens in np.split(tagged.tokens, tagged.offsets[1:-1]):
            # With no scores for pairs of arcs, the graph parser's search is exact for this model.
            nothing = np.zeros((len(tokens) + 1,) * 3, np.float32)
            heads, score = best_second_order_tree(
                PartScores(self.arc_scores(tokens), nothing, nothing)
            )
            trees.append((heads, self.commonest_label[_chosen_kinds(tokens, heads)], [score]))
        return Found(*map(np.concatenate, zip(*trees)))

    def own_arrays(self) -> Arrays:
        return {"linked": self.linked, "together": self.together, "commonest": self.commonest_label}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PosParser":
        return cls(*shared_parts(arrays), arrays["linked"], arrays["together"], arrays["commonest"])


def _arc_kinds(tokens: np.ndarray) -> tuple[np.ndarray, ...]:
    """The index of every possible arc of a sentence, by head and dependent."""
    pos = np.append(BOUNDARY, tokens[:, POS])
    head, dependent = np.indices((len(pos), len(pos)))
    distance = np.where(head == 0, 0, np.clip(abs(head - dependent), 1, _DISTANCES) - 1)
    # A word paired with itself is filed as a dependent of the boundary's POS, which is unused.
    return pos[head], pos[dependent] * (head != dependent), 1 * (head < dependent), distance


def _chosen_kinds(tokens: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(kind[heads, np.arange(1, len(heads) + 1)] for kind in _arc_kinds(tokens))


def train_pos(tagger: Tagger, trees: Sequence[Sentence]) -> PosParser:
    labels = label_names(trees)
    gold = as_arrays(trees, *tagger.tag(trees), labels)
    shape = (len(tagger.lexicon.pos_names),) * 2 + (2, _DISTANCES)
    together, named = np.zeros(shape, np.float32), np.zeros((*shape, len(labels)), np.float32)
    for start, stop in pairwise(gold.offsets):
        tokens = gold.tokens[start:stop]
        np.add.at(together, _arc_kinds(tokens), 1)
        np.add.at(
            named, (*_chosen_kinds(tokens, gold.heads[start:stop]), gold.labels[start:stop]), 1
        )
    # Where a kind of arc was never seen, the dependent's POS alone names it.
    commonest = (named + named.sum(axis=(0, 3), keepdims=True) / (named.sum() + 1)).argmax(axis=-1)
    return PosParser(tagger, labels, named.sum(axis=-1), together, commonest.astype(np.int16))
