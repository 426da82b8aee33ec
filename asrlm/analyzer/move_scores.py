"""Scores of moves and labels during search, cached: hypotheses meet the same states often."""

from typing import NamedTuple

import numpy as np

from asrlm.analyzer.moves import LABEL_FEATURES, MOVE_FEATURES, MOVE_WIDTH, SIDE, describe_span
from asrlm.analyzer.partial import Grammar
from asrlm.core.hashing import mix
from asrlm.core.kernels import leaf
from asrlm.dependency.arc_atoms import NOWHERE
from asrlm.maxent.features import hash_features, normalize, score_outcomes
from asrlm.tagger.lexicon import MAX_TAGS
from asrlm.tagger.tag_search import TOKEN_WIDTH, describe
from asrlm.text.corpus import BOS

_MOVE_SLOTS, _LABEL_SLOTS = 1 << 13, 1 << 16
_MOVES = np.dtype([("key", np.int64), ("scores", np.float32, 3)], align=True)
_LABEL = np.dtype([("key", np.int64), ("label", np.int32), ("score", np.float32)], align=True)


class MoveScorer(NamedTuple):
    moves: np.ndarray
    labels: np.ndarray
    atoms: np.ndarray
    features: np.ndarray
    by_move: np.ndarray
    by_label: np.ndarray


def new_scorer(label_count: int) -> MoveScorer:
    return MoveScorer(
        np.zeros(_MOVE_SLOTS, _MOVES),
        np.zeros(_LABEL_SLOTS, _LABEL),
        np.zeros(MOVE_WIDTH, np.int64),
        np.empty(len(MOVE_FEATURES), np.int32),
        np.empty(3, np.float32),
        np.empty(label_count, np.float32),
    )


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
    key = mix(mix(top.operation, second.operation), top.position - second.position)
    key = mix(key, top.length - top.position)
    for word, tag in roles:
        key = mix(key, word * MAX_TAGS + tag)
    cached = scorer.moves[key & (_MOVE_SLOTS - 1)]
    if cached.key != key:
        for role, (word, tag) in enumerate(roles):
            _describe(grammar, word, tag, role, scorer.atoms)
        describe_span(
            scorer.atoms, top.position, second.position, top.length, top.operation, second.operation
        )
        hash_features(MOVE_FEATURES, scorer.atoms, grammar.moves.moves, scorer.features)
        score_outcomes(grammar.moves.moves, scorer.features, scorer.by_move)
        normalize(scorer.by_move)
        cached.key = key
        for move in range(3):
            cached.scores[move] = scorer.by_move[move]
    for move in range(3):
        scorer.by_move[move] = cached.scores[move]


@leaf
def best_label(
    grammar: Grammar, top: np.record, second: np.record, move: int, scorer: MoveScorer
) -> tuple[int, float]:
    """The likeliest label of a merge, and its log probability."""
    key = mix(
        mix(move, second.head * MAX_TAGS + second.head_tag), top.head * MAX_TAGS + top.head_tag
    )
    cached = scorer.labels[key & (_LABEL_SLOTS - 1)]
    if cached.key != key:
        features, scores = scorer.features[: len(LABEL_FEATURES)], scorer.by_label
        _describe(grammar, top.head, top.head_tag, 0, scorer.atoms)
        _describe(grammar, second.head, second.head_tag, 1, scorer.atoms)
        scorer.atoms[SIDE] = move
        hash_features(LABEL_FEATURES, scorer.atoms, grammar.moves.labels, features)
        score_outcomes(grammar.moves.labels, features, scores)
        normalize(scores)
        label = 0
        for other in range(len(scores)):
            if scores[other] > scores[label]:
                label = other
        cached.key, cached.label, cached.score = key, label, scores[label]
    return cached.label, cached.score
