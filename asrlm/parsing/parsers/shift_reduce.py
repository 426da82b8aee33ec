"""Chen 2008's maximum-entropy shift-reduce parser: forward, backward or joined, with a beam."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import track
from asrlm.core.kernels import kernel, leaf
from asrlm.core.limits import MAX_PARSED_WORDS
from asrlm.core.storage import Arrays, nest, unnest
from asrlm.estimation import maxent
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.analyzer.moves import LEFT_IS_HEAD, RIGHT_IS_HEAD, WAIT, derive
from asrlm.parsing.common.arcs import NOWHERE, copy_token, distance_class, token_atoms
from asrlm.parsing.common.parser import Found, Parser, Trees, as_arrays, label_names, shared_parts
from asrlm.parsing.common.tagger import Tagged, Tagger
from asrlm.parsing.parsers.roles import RoleLabeller

# s is the stack from its top, b the words ahead, and l and r a node's outermost children.
_ROLES = ("s0", "s1", "s2", "b0", "b1", "b2", "s0l", "s0r", "s1l", "s1r")
_OTHERS = ("s0l.label", "s0r.label", "s1l.label", "s1r.label", "distance", "move")
_ATOMS = (*token_atoms(*_ROLES), *_OTHERS)
_CHILD_LABELS, _DISTANCE, _MOVE = len(_ATOMS) - 6, len(_ATOMS) - 2, len(_ATOMS) - 1
_WIDTH = len(_ATOMS)
_PAIR = """s0.word s1.word, s0.pos s1.pos distance, s0.word s1.coarse, s1.word s0.coarse, s0.word,
    s1.word, s0.sense s1.coarse, s1.sense s0.coarse, s0.middle s1.middle, s0.last s1.coarse,
    s1.last s0.coarse, s0.coarse s1.coarse s0l.word, s0.coarse s1.coarse s0r.word,
    s0.coarse s1.coarse s1l.word, s0.coarse s1.coarse s1r.word, s0.pos s0l.label s0r.label,
    s1.pos s1l.label s1r.label, s0.coarse s1.coarse b0.word, s0.coarse s1.coarse s2.word"""
_MOVES = maxent.compile_templates(
    _ATOMS,
    f"""{_PAIR}, s0.pos s1.pos b0.pos, s0.pos s1.pos s2.pos, s0.pos b0.pos b1.pos, b0.word,
    s0.word b0.word, s0.word b0.coarse, s0.coarse b0.word, s0.sense b0.coarse, s0.middle b0.middle,
    s0.coarse b0.sense, s0.coarse s1.coarse b0.coarse b1.coarse, s0.coarse b0.coarse b1.word,
    s0.coarse b0.coarse b1.coarse b2.coarse, s0.coarse s1.coarse s2.coarse b0.coarse,
    s0.coarse s1.coarse b1.word, s0.coarse s1.coarse b2.word, s1.word s0.coarse b0.coarse,
    s0.coarse s1.coarse b0.coarse s0l.label s0r.label, s0.coarse s1.coarse s1l.label s1r.label,
    s1.word distance, s0.word distance, s0.sense s1.sense, s1.word s1r.label""",
)
_LABELS = maxent.compile_templates(_ATOMS, ", ".join(f"move {row}" for row in _PAIR.split(",")))

# A parser state is its top node, with links to the rest of its stack and to its past.
_STATE = np.dtype(
    [
        ("score", np.float64),
        *((name, np.int32) for name in ("previous", "below", "head", "read", "dependent", "label")),
        *((name, np.int32) for name in ("left", "right", "left_label", "right_label")),
    ],
    align=True,
)


class TransitionModel(NamedTuple):
    moves: np.ndarray
    labels: np.ndarray
    label_count: int


@kernel
def _new_states(count: int) -> np.ndarray:
    """Allocate states, of which the first is the empty stack."""
    states = np.zeros(count, _STATE)
    first = states[0]
    first.head = first.left = first.right = first.left_label = first.right_label = NOWHERE
    return states


@leaf
def _describe(tokens: np.ndarray, states: np.ndarray, at: int, atoms: np.ndarray) -> None:
    top = states[at]
    second, ahead = states[top.below], top.read
    for role, position in enumerate((top.head, second.head, states[second.below].head)):
        copy_token(tokens, position, atoms, role)
    for step in range(3):
        copy_token(tokens, ahead + step + 1, atoms, 3 + step)
    for role, position in enumerate((top.left, top.right, second.left, second.right)):
        copy_token(tokens, position, atoms, 6 + role)
    for place, label in enumerate(
        (top.left_label, top.right_label, second.left_label, second.right_label)
    ):
        atoms[_CHILD_LABELS + place] = label
    atoms[_DISTANCE] = distance_class(top.head - second.head)


@leaf
def _advance(states: np.ndarray, source: int, target: int, move: int, label: int) -> None:
    old = states[source]
    second = states[old.below]
    states[target] = states[0] if move == WAIT else second if move == LEFT_IS_HEAD else old
    new = states[target]
    new.previous, new.read, new.label, new.score = source, old.read, label, old.score
    if move == WAIT:
        new.below, new.dependent = source, 0
        new.head = new.read = old.read + 1
    elif move == LEFT_IS_HEAD:
        new.dependent = new.right = old.head
        new.right_label = label
    else:
        new.dependent = new.left = second.head
        new.below, new.left_label = second.below, label


@leaf
def _score_moves(
    weights: np.ndarray, features: np.ndarray, can_merge: bool, can_wait: bool, scores: np.ndarray
) -> None:
    maxent.score_outcomes(weights, features, scores)
    if not can_merge:
        scores[RIGHT_IS_HEAD] = scores[LEFT_IS_HEAD] = -np.inf
    if not can_wait:
        scores[WAIT] = -np.inf
    maxent.normalize(scores)


@kernel
def best_parses(
    model: TransitionModel, tokens: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the heads, labels and log probabilities of up to `width` parses, best first.

    Each reduction takes its likeliest label. The root's label is left at 0.
    """
    steps = 2 * len(tokens) - 1
    states, atoms = _new_states(steps * width + 1), np.zeros(_WIDTH, np.int64)
    of_move, of_label = np.empty(len(_MOVES), np.int32), np.empty(len(_LABELS), np.int32)
    by_move, by_label = np.empty(3, np.float32), np.empty(model.label_count, np.float32)
    first, end = 0, 1
    for _ in range(steps):
        scores, labels = np.empty(3 * (end - first)), np.zeros(3 * (end - first), np.int64)
        floor = -np.inf  # an option below this cannot enter the beam, and needs no label
        for at in range(first, end):
            _describe(tokens, states, at, atoms)
            maxent.hash_features(_MOVES, atoms, model.moves, of_move)
            _score_moves(
                model.moves, of_move, states[at].below != 0, states[at].read < len(tokens), by_move
            )
            for move in range(3):
                option = 3 * (at - first) + move
                scores[option] = states[at].score + by_move[move]
                if move != WAIT and scores[option] > floor:
                    atoms[_MOVE] = move
                    maxent.hash_features(_LABELS, atoms, model.labels, of_label)
                    maxent.score_outcomes(model.labels, of_label, by_label)
                    maxent.normalize(by_label)
                    labels[option] = np.argmax(by_label)
                    scores[option] += by_label[labels[option]]
            if 3 * (at - first + 1) >= width:
                floor = np.sort(scores[: 3 * (at - first + 1)])[-width]
        target = end
        for option in np.argsort(-scores, kind="mergesort")[:width]:
            if scores[option] > -np.inf:
                _advance(states, first + option // 3, target, option % 3, labels[option])
                states[target].score = scores[option]
                target += 1
        first, end = end, target
    heads, names = np.zeros((2, end - first, len(tokens)), np.int64)
    for rank in range(end - first):
        at = first + rank
        while at:
            if states[at].dependent:
                heads[rank, states[at].dependent - 1] = states[at].head
                names[rank, states[at].dependent - 1] = states[at].label
            at = states[at].previous
    return heads, names, np.array([states[at].score for at in range(first, end)])


@kernel
def train_epoch(
    moves: maxent.Learner, labels: maxent.Learner, trees: Trees, label_count: int, order: np.ndarray
) -> None:
    atoms = np.zeros(_WIDTH, np.int64)
    of_move, of_label = np.empty(len(_MOVES), np.int32), np.empty(len(_LABELS), np.int32)
    by_move, by_label = np.empty(3, np.float32), np.empty(label_count, np.float32)
    for sentence in order:
        start, stop = trees.offsets[sentence], trees.offsets[sentence + 1]
        made = derive(trees.heads[start:stop])  # from after the first shift, to a last idle wait
        states = _new_states(len(made) + 1)
        _advance(states, 0, 1, WAIT, 0)
        for at in range(1, len(made)):
            move, label, top = made[at - 1], 0, states[at]
            _describe(trees.tokens[start:stop], states, at, atoms)
            if top.below != 0:
                maxent.hash_features(_MOVES, atoms, moves.weights, of_move)
                maxent.learn_outcome(moves, of_move, move, by_move)
            if move != WAIT:
                dependent = top.head if move == LEFT_IS_HEAD else states[top.below].head
                atoms[_MOVE], label = move, trees.labels[start + dependent - 1]
                maxent.hash_features(_LABELS, atoms, labels.weights, of_label)
                maxent.learn_outcome(labels, of_label, label, by_label)
            _advance(states, at, at + 1, move, label)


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
        """Return one sentence's likeliest distinct trees, from either direction (section 3.2)."""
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
        """Return the trees that enter the joint choice of eq. 1."""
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
            arrays |= nest(
                name, {"moves": maxent.compact(model.moves), "labels": maxent.compact(model.labels)}
            )
        return arrays | (nest("roles", self.roles.to_arrays()) if self.roles else {})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ShiftReduceParser":
        tagger, labels = shared_parts(arrays)
        forward, backward = (
            TransitionModel(
                maxent.expand(arrays[f"{name}.moves"]),
                maxent.expand(arrays[f"{name}.labels"]),
                len(labels),
            )
            for name in ("forward", "backward")
        )
        roles = RoleLabeller.from_arrays(stored) if (stored := unnest("roles", arrays)) else None
        return cls(tagger, labels, forward, backward, int(arrays["root_label"]), roles)


def _mirrored(heads: np.ndarray) -> np.ndarray:
    """Return the heads of sentences that are read from their other end."""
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
    moves, labels = (
        maxent.new_learner(maxent.new_weights(22), 0.06),
        maxent.new_learner(maxent.new_weights(22), 0.08),
    )
    random = np.random.default_rng(0)
    for _ in track(range(_EPOCHS), "Training the shift-reduce parser", _EPOCHS):
        train_epoch(moves, labels, trees, label_count, random.permutation(len(trees.offsets) - 1))
    return TransitionModel(maxent.finish(moves), maxent.finish(labels), label_count)
