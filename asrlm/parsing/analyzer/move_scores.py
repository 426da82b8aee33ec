"""Scores of POS tags, moves and labels during search, cached: parses meet the same states often."""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import leaf
from asrlm.estimation.backoff.hashed import HashedTable, log_probability
from asrlm.estimation.maxent.features import hash_features
from asrlm.estimation.maxent.learner import STEPS_PER_UNIT, best_of_compact, score_compact
from asrlm.parsing.analyzer.moves import (
    LABEL_FEATURES,
    MOVE_FEATURES,
    MOVE_WIDTH,
    SIDE,
    describe_span,
)
from asrlm.parsing.analyzer.partial import Grammar
from asrlm.parsing.dependency.arc_atoms import NOWHERE
from asrlm.parsing.tagger.lexicon import MAX_TAGS
from asrlm.parsing.tagger.tag_search import TOKEN_WIDTH, describe
from asrlm.text.corpus import BOS

_POS_SLOTS, _MOVE_SLOTS, _LABEL_SLOTS = 1 << 14, 1 << 12, 1 << 14
_POS = np.dtype([("key", np.int64), ("score", np.float64)], align=True)
_MOVES = np.dtype([("key", np.int64), ("scores", np.float32, 3)], align=True)
_LABEL = np.dtype([("key", np.int64), ("label", np.int32), ("score", np.float32)], align=True)


class MoveScorer(NamedTuple):
    pos: np.ndarray
    moves: np.ndarray
    labels: np.ndarray
    atoms: np.ndarray
    features: np.ndarray
    by_move: np.ndarray
    steps: np.ndarray  # by move or label: sums of compact weights


def new_scorer(label_count: int) -> MoveScorer:
    return MoveScorer(
        np.zeros(_POS_SLOTS, _POS),
        np.zeros(_MOVE_SLOTS, _MOVES),
        np.zeros(_LABEL_SLOTS, _LABEL),
        np.zeros(MOVE_WIDTH, np.int64),
        np.empty(len(MOVE_FEATURES), np.int32),
        np.zeros(3, np.float32),
        np.empty(max(label_count, 3), np.int16),
    )


@leaf
def score_pos(table: HashedTable, context: np.ndarray, pos: int, scorer: MoveScorer) -> float:
    """A scorer may be used with one `table` only."""
    key = mix(fold(fold(pos, context[0]), context[1]), context[2])
    cached = scorer.pos[key & (_POS_SLOTS - 1)]
    if cached.key != key:
        cached.key, cached.score = key, log_probability(table, context, pos)
    return cached.score


@leaf
def _describe(grammar: Grammar, word: int, tag: int, role: int, atoms: np.ndarray) -> None:
    token = atoms[role * TOKEN_WIDTH : (role + 1) * TOKEN_WIDTH]
    if word == BOS:
        for field in range(TOKEN_WIDTH):
            token[field] = NOWHERE
    else:
        describe(grammar.tags, grammar.words, word, tag, token)


@leaf
def score_moves(grammar: Grammar, parses: np.ndarray, top: np.record, scorer: MoveScorer) -> None:
    """Leave the log probability of each move in `scorer.by_move`."""
    second = parses[top.below]
    third = parses[second.below]
    roles = (  # as in moves.ROLES
        (top.head, top.head_tag),
        (second.head, second.head_tag),
        (third.head, third.head_tag),
        (top.child, top.child_tag),
        (second.child, second.child_tag),
        (top.word, top.tag),
    )
    key = fold(fold(top.operation, second.operation), top.position - second.position)
    for word, tag in roles:
        key = fold(key, word * MAX_TAGS + tag)
    key = mix(key, top.length - top.position)
    cached = scorer.moves[key & (_MOVE_SLOTS - 1)]
    if cached.key != key:
        for role, (word, tag) in enumerate(roles):
            _describe(grammar, word, tag, role, scorer.atoms)
        describe_span(
            scorer.atoms, top.position, second.position, top.length, top.operation, second.operation
        )
        hash_features(MOVE_FEATURES, scorer.atoms, grammar.moves.moves, scorer.features)
        # With three outcomes, `score_compact` would spend its time on starting loops.
        weights, steps = grammar.moves.moves, scorer.steps[:3]
        first = middle = last = 0
        for feature in scorer.features:
            first += weights[feature]
            middle += weights[feature + 1]
            last += weights[feature + 2]
        steps[0], steps[1], steps[2] = first, middle, last
        best, score = best_of_compact(steps)
        cached.key = key
        for move in range(3):
            cached.scores[move] = score + (steps[move] - steps[best]) / STEPS_PER_UNIT
    for move in range(3):
        scorer.by_move[move] = cached.scores[move]


@leaf
def best_label(
    grammar: Grammar, top: np.record, second: np.record, move: int, scorer: MoveScorer
) -> tuple[int, float]:
    """The likeliest label of a merge, and its log probability."""
    key = fold(move, second.head * MAX_TAGS + second.head_tag)
    key = mix(key, top.head * MAX_TAGS + top.head_tag)
    cached = scorer.labels[key & (_LABEL_SLOTS - 1)]
    if cached.key != key:
        features = scorer.features[: len(LABEL_FEATURES)]
        steps = scorer.steps[: grammar.moves.label_count]
        _describe(grammar, top.head, top.head_tag, 0, scorer.atoms)
        _describe(grammar, second.head, second.head_tag, 1, scorer.atoms)
        scorer.atoms[SIDE] = move
        hash_features(LABEL_FEATURES, scorer.atoms, grammar.moves.labels, features)
        score_compact(grammar.moves.labels, features, steps)
        cached.key = key
        cached.label, cached.score = best_of_compact(steps)
    return cached.label, cached.score
