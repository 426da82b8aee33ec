"""A parser for very small treebanks: arcs scored by POS pair, direction and distance (Ma 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asrlm.analyzer.chart import ChartSettings, best_trees, new_options
from asrlm.analyzer.parser import Found, Parser, shared_parts
from asrlm.analyzer.senses import BOUNDARY
from asrlm.analyzer.tag_search import POS
from asrlm.analyzer.tagger import Tagged, Tagger
from asrlm.analyzer.trees import as_arrays, label_names
from asrlm.core.storage import Arrays
from asrlm.formats.treebank import Sentence

# The paper gives ξ but not its λs, which were chosen on a slice of SDN's training set.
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

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        kinds, options = _arc_kinds(tagged), new_options(tagged.offsets, 1)
        options.scores[:, 0] = self._log_probabilities[kinds]
        no_relations = np.zeros((3, 3, 3), np.float32)
        # A cell has room for every head with either operation, so the search is exact.
        settings = ChartSettings(0.0, 2 * int(np.diff(tagged.offsets).max()), np.inf)
        heads, _, scores = best_trees(options, no_relations, tagged.offsets, settings)
        return Found(heads, self.commonest_label[kinds][_arc_rows(tagged, heads)], scores)

    def own_arrays(self) -> Arrays:
        return {"linked": self.linked, "together": self.together, "commonest": self.commonest_label}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PosParser":
        return cls(*shared_parts(arrays), arrays["linked"], arrays["together"], arrays["commonest"])


def _arc_kinds(tagged: Tagged) -> tuple[np.ndarray, ...]:
    """The index of every (head, dependent) of every sentence, in the order of `ArcOptions`."""
    kinds = []
    for start, stop in zip(tagged.offsets, tagged.offsets[1:]):
        pos = np.append(BOUNDARY, tagged.tokens[start:stop, POS])
        head, dependent = np.indices((len(pos), len(pos))).reshape(2, -1)
        distance = np.where(head == 0, 0, np.clip(abs(head - dependent), 1, _DISTANCES) - 1)
        # A word paired with itself is filed as a dependent of the boundary's POS, which is unused.
        kinds.append([pos[head], pos[dependent] * (head != dependent), head < dependent, distance])
    return tuple(np.concatenate(kinds, axis=1))


def _arc_rows(tagged: Tagged, heads: np.ndarray) -> np.ndarray:
    lengths = np.diff(tagged.offsets)
    starts = np.repeat(new_options(tagged.offsets, 1).starts[:-1], lengths)
    positions = np.arange(len(heads)) - np.repeat(tagged.offsets[:-1], lengths) + 1
    return np.asarray(starts + heads * np.repeat(lengths + 1, lengths) + positions)


def train_pos(tagger: Tagger, trees: Sequence[Sentence]) -> PosParser:
    labels, tagged = label_names(trees), tagger.tag(trees)
    gold, kinds = as_arrays(trees, *tagged, labels), _arc_kinds(tagged)
    shape = (len(tagger.lexicon.pos_names),) * 2 + (2, _DISTANCES)
    together, named = np.zeros(shape, np.float32), np.zeros((*shape, len(labels)), np.float32)
    np.add.at(together, kinds, 1)
    rows = _arc_rows(tagged, gold.heads)
    np.add.at(named, (*(kind[rows] for kind in kinds), gold.labels), 1)
    # Where a kind of arc was never seen, the dependent's POS alone names it.
    commonest = (named + 0.5 * named.sum(axis=(0, 3), keepdims=True) / len(rows)).argmax(axis=-1)
    return PosParser(tagger, labels, named.sum(axis=-1), together, commonest.astype(np.int16))
