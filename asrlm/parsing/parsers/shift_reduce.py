"""Chen 2008's parser: shift-reduce forward, backward or joined, perhaps with semantic roles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.progress import track
from asrlm.core.storage import Arrays, nest, unnest
from asrlm.estimation.maxent.features import new_weights
from asrlm.estimation.maxent.learner import compact, expand, finish, new_learner
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.dependency.parser import Found, Parser, shared_parts
from asrlm.parsing.dependency.trees import Trees, as_arrays, label_names
from asrlm.parsing.parsers.roles import RoleLabeller
from asrlm.parsing.parsers.transitions import TransitionModel, best_parses, train_epoch
from asrlm.parsing.tagger.tagger import Tagged, Tagger

DIRECTIONS = {"forward": (False,), "backward": (True,), "joined": (False, True)}
_EPOCHS = 5


@dataclass(frozen=True)
class ShiftReduceParser(Parser):
    forward: TransitionModel
    backward: TransitionModel
    root_label: int
    roles: RoleLabeller | None = None
    direction: str = "joined"
    beam: int = 8
    top: int = 2  # parses among which roles help to choose: N in the paper

    @property
    def kind(self) -> str:
        return "shift-reduce"

    def candidates(self, tokens: np.ndarray, count: int) -> list[Found]:
        """One sentence's likeliest distinct trees, from either direction (section 3.2)."""
        found: list[Found] = []
        for backward in DIRECTIONS[self.direction]:
            model, read = (
                (self.backward, tokens[::-1].copy()) if backward else (self.forward, tokens)
            )
            heads, labels, scores = best_parses(model, read, self.beam)
            if backward:
                heads, labels = _mirrored(heads), labels[:, ::-1]
            found += map(
                Found, heads, np.where(heads == 0, self.root_label, labels), scores[:, None]
            )
        distinct: dict[bytes, Found] = {}
        for tree in sorted(found, key=lambda tree: -tree.scores[0]):
            distinct.setdefault(tree.heads.tobytes() + tree.labels.tobytes(), tree)
        return list(distinct.values())[:count]

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> Found:
        best = [
            self.candidates(tokens, 1)[0]
            for tokens in np.split(tagged.tokens, tagged.offsets[1:-1])
        ]
        return Found(*map(np.concatenate, zip(*best)))

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        parsed = super().parse(sentences)
        if self.roles is None:
            return parsed
        return [
            max(self.roles.label(self._candidates(tree)), key=lambda candidate: candidate.score)
            for tree in parsed
        ]

    def _candidates(self, tree: Sentence) -> list[Sentence]:
        """The trees that enter the joint choice of eq. 1."""
        if self.top == 1 or not 1 < len(tree.words) <= MAX_PARSED_WORDS:
            return [tree]
        tagged = self.tagger.tag([tree])
        return [
            self.as_sentences([tree], tagged, found)[0]
            for found in self.candidates(tagged.tokens, self.top)
        ]

    def own_arrays(self) -> Arrays:
        arrays = {"root_label": np.array(self.root_label)}
        for name, model in (("forward", self.forward), ("backward", self.backward)):
            arrays |= nest(name, {"moves": compact(model.moves), "labels": compact(model.labels)})
        return arrays | (nest("roles", self.roles.to_arrays()) if self.roles else {})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ShiftReduceParser":
        tagger, labels = shared_parts(arrays)
        forward, backward = (
            TransitionModel(
                expand(arrays[f"{name}.moves"]), expand(arrays[f"{name}.labels"]), len(labels)
            )
            for name in ("forward", "backward")
        )
        roles = RoleLabeller.from_arrays(stored) if (stored := unnest("roles", arrays)) else None
        return cls(tagger, labels, forward, backward, int(arrays["root_label"]), roles)


def _mirrored(heads: np.ndarray) -> np.ndarray:
    """The heads of sentences read from their other end."""
    return np.where(heads == 0, 0, heads.shape[-1] + 1 - heads)[..., ::-1]


def train_shift_reduce(tagger: Tagger, trees: Sequence[Sentence]) -> ShiftReduceParser:
    labels = label_names(trees)
    gold = as_arrays(trees, *tagger.tag(trees), labels)
    mirrored = [_mirrored(heads) for heads in np.split(gold.heads, gold.offsets[1:-1])]
    backward = Trees(
        gold.tokens[::-1].copy(),
        gold.offsets[-1] - gold.offsets[::-1],
        np.concatenate(mirrored[::-1]),
        gold.labels[::-1].copy(),
    )
    root_label = Counter(gold.labels[gold.heads == 0].tolist()).most_common(1)[0][0]
    return ShiftReduceParser(
        tagger, labels, _train(gold, len(labels)), _train(backward, len(labels)), root_label
    )


def _train(trees: Trees, label_count: int) -> TransitionModel:
    moves, labels = new_learner(new_weights(22), 0.06), new_learner(new_weights(22), 0.08)
    random = np.random.default_rng(0)
    for _ in track(range(_EPOCHS), "Training the shift-reduce parser", _EPOCHS):
        train_epoch(moves, labels, trees, label_count, random.permutation(len(trees.offsets) - 1))
    return TransitionModel(finish(moves), finish(labels), label_count)
