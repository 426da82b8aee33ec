"""The left-to-right model: after each word, merge the last two nodes or wait for the next word.

Waiting is an outcome like the merges, learnt from the treebank's derivations, so that the
probabilities of all the parses of a prefix sum to one. Nothing here sees a later word.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import track
from asrlm.core.kernels import kernel, leaf
from asrlm.estimation.backoff import estimate_in_memory
from asrlm.estimation.counts import Smoothing
from asrlm.estimation.hashed import HashedTable
from asrlm.estimation.maxent import (
    Learner,
    compact,
    compile_templates,
    finish,
    hash_features,
    learn_outcome,
    new_learner,
    new_weights,
)
from asrlm.parsing.analyzer.chart import LEAF, operation_of
from asrlm.parsing.common.arcs import NOWHERE, copy_token, distance_class, token_atoms
from asrlm.parsing.common.lexicon import BOUNDARY, Words
from asrlm.parsing.common.parser import Trees
from asrlm.parsing.common.tagger import POS, TOKEN_WIDTH, TagModel

RIGHT_IS_HEAD, LEFT_IS_HEAD, WAIT = 0, 1, 2
_MAX_CLAUSES = 3

# s0 is the head of the newest node, s1 and s2 those before it; c0 and c1 are the dependents that
# s0 and s1 took last, and w is the last word read. r0 and r1 are the nodes' last operations.
ROLES = ("s0", "s1", "s2", "c0", "c1", "w")
MOVE_ATOMS = (*token_atoms(*ROLES), "r0", "r1", "distance", "reach", "side")
R0, R1, DISTANCE, REACH, SIDE = range(len(MOVE_ATOMS) - 5, len(MOVE_ATOMS))
MOVE_WIDTH = len(MOVE_ATOMS)
MOVE_FEATURES = compile_templates(
    MOVE_ATOMS,
    """s0.word s1.word, s0.sense s1.sense, s0.middle s1.middle, s0.pos s1.pos distance,
    s0.pos s1.pos reach, s0.word reach, s1.word, s0.word s1.pos, s1.word s0.pos, s0.sense s1.coarse,
    s1.sense s0.coarse, s0.last s1.coarse, r0 r1, s0.pos s1.pos r0, s0.pos s1.pos r1,
    s0.pos s1.pos s2.pos, s0.coarse s1.coarse s2.word, s0.coarse s1.coarse c0.word,
    s0.coarse s1.coarse c1.word, s0.pos s1.coarse w.word reach, s0.word r0, s1.word r1 s0.coarse,
    s0.coarse s1.coarse s2.coarse r0 r1""",
)
# Labels depend on the two heads alone, so that search can cache them.
LABEL_FEATURES = compile_templates(
    MOVE_ATOMS,
    """side s0.pos s1.pos, side s0.word s1.coarse, side s1.word s0.coarse, side s0.sense s1.coarse,
    side s1.sense s0.coarse, side s0.middle s1.top, side s1.middle s0.top""",
)


class MoveModel(NamedTuple):
    moves: np.ndarray  # compact weights, like those below
    labels: np.ndarray
    label_count: int
    next_pos: HashedTable  # P(POS | last POS, s0's POS, s1's POS): how a word bears out a parse


@leaf
def describe_span(
    atoms: np.ndarray, newer: int, older: int, last: int, newer_merge: int, older_merge: int
) -> None:
    """Fill in the atoms other than tokens, from the positions of s0, s1 and the last word."""
    atoms[R0], atoms[R1] = newer_merge, older_merge
    atoms[DISTANCE], atoms[REACH] = distance_class(newer - older), min(last - newer, 3)


def train_moves(
    trees: Trees, label_count: int, pos_count: int, schedule: list[np.ndarray]
) -> MoveModel:
    moves, labels = new_learner(new_weights(20), 0.05), new_learner(new_weights(19), 0.1)
    # Recognizers join clauses without punctuation, so neighbouring clauses are joined here too.
    clauses = len(trees.offsets) - 1
    sizes = np.random.default_rng(0).integers(1, _MAX_CLAUSES + 1, clauses)
    ends = np.minimum(np.arange(clauses) + sizes, clauses)
    for order in track(schedule, "Training the left-to-right model", len(schedule)):
        _train_epoch(moves, labels, trees, label_count, order[::2], ends)
    events = _pos_events(trees, ends)
    next_pos = estimate_in_memory(events, Smoothing(pos_count, prune=(0, 0, 0, 1)))
    return MoveModel(compact(finish(moves)), compact(finish(labels)), label_count, next_pos)


@kernel
def derive(heads: np.ndarray) -> np.ndarray:
    """Return the moves that build a projective forest, each merge as early as it can be made."""
    missing = np.bincount(heads, minlength=len(heads) + 1)
    # Not a list: under Python 3.14, numba fails to compile `np.array` of one list beside another.
    moves, count = np.empty(2 * len(heads), np.int64), 0
    stack = [0]
    for word in range(1, len(heads) + 1):
        stack.append(word)
        while len(stack) > 2:
            older, newer = stack[-2], stack[-1]
            if heads[older - 1] == newer:
                moves[count] = RIGHT_IS_HEAD
                stack.pop(-2)
                missing[newer] -= 1
            elif heads[newer - 1] == older and missing[newer] == 0:
                moves[count] = LEFT_IS_HEAD
                stack.pop()
                missing[older] -= 1
            else:
                break
            count += 1
        moves[count] = WAIT
        count += 1
    return moves[:count]


@kernel
def _joined_clauses(trees: Trees, first: int, end: int) -> Trees:
    """Join clauses into one unpunctuated sentence: a forest, whose roots never merge."""
    start, stop = trees.offsets[first], trees.offsets[end]
    heads = trees.heads[start:stop].copy()
    for clause in range(first, end):
        for row in range(trees.offsets[clause], trees.offsets[clause + 1]):
            if trees.heads[row]:
                heads[row - start] += trees.offsets[clause] - start
    return Trees(trees.tokens[start:stop], trees.offsets[:0], heads, trees.labels[start:stop])


@kernel
def _states(sentence: Trees) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Replay a derivation. Returns the atoms before each move, the moves and their labels."""
    moves = derive(sentence.heads)
    atoms, labels = np.zeros((len(moves), MOVE_WIDTH), np.int64), np.zeros_like(moves)
    child = np.zeros(len(sentence.heads) + 1, np.int64)
    merge = np.full(len(sentence.heads) + 1, LEAF)
    stack, last = [0, 0, 1], 1
    for step, move in enumerate(moves):
        newer, older = stack[-1], stack[-2]
        for role, position in enumerate(
            (newer, older, stack[-3], child[newer], child[older], last)
        ):
            copy_token(sentence.tokens, position or NOWHERE, atoms[step], role)
        describe_span(atoms[step], newer, older, last, merge[newer], merge[older])
        atoms[step, SIDE] = move
        if move == WAIT:
            last += 1
            stack.append(last)
        else:
            dependent = stack.pop(-1 if move == LEFT_IS_HEAD else -2)
            labels[step] = sentence.labels[dependent - 1]
            child[stack[-1]] = dependent
            merge[stack[-1]] = operation_of(labels[step], move == LEFT_IS_HEAD)
    return atoms, moves, labels


@kernel
def _train_epoch(
    moves: Learner,
    labels: Learner,
    trees: Trees,
    label_count: int,
    order: np.ndarray,
    ends: np.ndarray,
) -> None:
    move_features = np.empty(len(MOVE_FEATURES), np.int32)
    label_features = np.empty(len(LABEL_FEATURES), np.int32)
    move_scores, label_scores = np.empty(3, np.float32), np.empty(label_count, np.float32)
    for first in order:
        atoms, made, named = _states(_joined_clauses(trees, first, ends[first]))
        for step in range(len(made)):
            if atoms[step, TOKEN_WIDTH + POS] == NOWHERE:  # a single node can only wait
                continue
            hash_features(MOVE_FEATURES, atoms[step], moves.weights, move_features)
            learn_outcome(moves, move_features, made[step], move_scores)
            if made[step] != WAIT:
                hash_features(LABEL_FEATURES, atoms[step], labels.weights, label_features)
                learn_outcome(labels, label_features, named[step], label_scores)


@kernel
def _pos_events(trees: Trees, ends: np.ndarray) -> np.ndarray:
    """Return a row of (next POS, last POS, s0's POS, s1's POS) for each wait."""
    events = np.full((len(trees.heads) + len(ends), 4), BOUNDARY, np.int32)
    row = first = 0
    while first < len(ends):
        sentence = _joined_clauses(trees, first, ends[first])
        atoms, made, _ = _states(sentence)
        for word, step in enumerate(np.flatnonzero(made == WAIT)):
            events[row, 0] = events[row + 1, 1] = sentence.tokens[word, POS]
            events[row + 1, 2] = atoms[step, POS]
            events[row + 1, 3] = max(atoms[step, TOKEN_WIDTH + POS], BOUNDARY)
            row += 1
        row, first = row + 1, ends[first]
    return events[:row]


START = 0  # the parse of the empty prefix, which lies under every stack

# A partial parse is a stack of nodes, stored as its top node and a link to the parse below. A tag
# is a place in its word's row of `Words`. Log probabilities are sums over the prefix.
PARSE = np.dtype(
    [
        ("score", np.float64),  # decides its weight among the parses of the same prefix
        ("tagging", np.float64),
        ("merging", np.float64),
        ("waiting", np.float64),
        ("labelling", np.float64),
        ("state", np.int64),  # all that later moves can see: a hash of the stack, and `tag`
        ("weight", np.float32),  # ρ of eq. 15
        ("below", np.int32),
        ("back", np.int32),  # the parse of the prefix one word shorter
        ("head", np.int32),
        ("position", np.int32),  # the head's
        ("child", np.int32),  # the dependent that the head took last, or BOS
        ("word", np.int32),  # the last word read
        ("length", np.int32),
        ("merges", np.int32),
        ("operation", np.int16),
        ("head_tag", np.int8),
        ("child_tag", np.int8),
        ("tag", np.int8),
    ],
    align=True,
)


class Grammar(NamedTuple):
    """An analyzer, bound to a vocabulary."""

    tags: TagModel
    moves: MoveModel
    words: Words


class Parses(NamedTuple):
    """The parses of trie node n, best first, are parses[starts[n] : starts[n + 1]]."""

    parses: np.ndarray
    starts: np.ndarray
