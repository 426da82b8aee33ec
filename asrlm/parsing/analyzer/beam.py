"""The partial parses of every prefix, found left to right by a beam (Li 2005, section 2.2).

Tags and merges are searched jointly.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search import REJECTED, make_room, size_within, threshold
from asrlm.estimation.hashed import HashedTable, log_probability
from asrlm.estimation.maxent import STEPS_PER_UNIT, best_of_compact, hash_features, score_compact
from asrlm.parsing.analyzer.chart import LEAF, operation_of
from asrlm.parsing.analyzer.moves import (
    LABEL_FEATURES,
    LEFT_IS_HEAD,
    MOVE_FEATURES,
    MOVE_WIDTH,
    PARSE,
    RIGHT_IS_HEAD,
    SIDE,
    START,
    WAIT,
    Grammar,
    Parses,
    describe_span,
)
from asrlm.parsing.common.arcs import NOWHERE
from asrlm.parsing.common.lexicon import BOUNDARY, MAX_TAGS
from asrlm.parsing.common.tagger import TOKEN_WIDTH, count_tags, describe, score_tags
from asrlm.text.corpus import BOS, EOS
from asrlm.text.vocabulary import Prefixes

_POS_SLOTS, _MOVE_SLOTS, _LABEL_SLOTS = 1 << 14, 1 << 12, 1 << 14
_POS = np.dtype([("key", np.int64), ("score", np.float64)], align=True)
_MOVES = np.dtype([("key", np.int64), ("scores", np.float32, 3)], align=True)
_LABEL = np.dtype([("key", np.int64), ("label", np.int32), ("score", np.float32)], align=True)


class MoveScorer(NamedTuple):
    """Caches for the scores of POS tags, moves and labels, which parses meet again and again."""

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
    """Return the log probability of a POS. The cache requires the same `table` in every call."""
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
    """Return the likeliest label of a merge, and its log probability."""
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


WEIGHTINGS = ("normalised", "eq16", "eq17")
NORMALISED, EQ16, EQ17 = range(3)
_MERGES_PER_PARSE = 8  # room on the agenda
_TAG_BITS = MAX_TAGS.bit_length()


class BeamSettings(NamedTuple):
    width: int = 4
    margin: float = 3.0  # nats below the best parse
    weighting: int = NORMALISED
    merges: bool = True  # without them, this is a tagger and no parser


class _Scratch(NamedTuple):
    agenda: np.ndarray  # parses that have read the word, and have yet to wait or merge
    taken: np.ndarray  # (1,): the one that was last taken off the agenda
    pos_context: np.ndarray
    tag_scores: np.ndarray
    scorer: MoveScorer


def parse_prefixes(grammar: Grammar, prefixes: Prefixes, settings: BeamSettings) -> Parses:
    nodes = len(prefixes.word)
    beams = Parses(np.zeros(nodes * settings.width, PARSE), np.zeros(nodes + 1, np.int64))
    start = beams.parses[START]
    start["head"] = start["word"] = start["child"] = BOS
    start["weight"] = beams.starts[1] = 1
    scratch = _Scratch(
        np.zeros(settings.width * (MAX_TAGS + _MERGES_PER_PARSE), PARSE),
        np.zeros(1, PARSE),
        np.empty(3, np.int64),
        np.empty(MAX_TAGS),
        new_scorer(grammar.moves.label_count),
    )
    _search(grammar, prefixes, settings, scratch, beams)
    return beams._replace(parses=beams.parses[: beams.starts[nodes]])


@kernel
def _search(
    grammar: Grammar, prefixes: Prefixes, settings: BeamSettings, scratch: _Scratch, beams: Parses
) -> None:
    parses, starts = beams
    for node in range(1, len(prefixes.word)):
        parent, word = prefixes.parent[node], prefixes.word[node]
        pending = _shift(
            grammar, parses, starts[parent], starts[parent + 1], word, settings, scratch
        )
        beam = parses[starts[node] : starts[node] + settings.width]
        size = _merge(grammar, parses, beam, pending, settings, scratch)
        total = 0.0
        for place in range(size):
            beam[place].weight = np.exp(beam[place].score - beam[0].score)
            total += beam[place].weight
        for place in range(size):
            beam[place].weight /= total
        starts[node + 1] = starts[node] + size


@leaf
def _score(parse: np.record, weighting: int, wait: float) -> float:
    """Return a parse's score under a weighting, with the log probability of one more `wait`."""
    if weighting == NORMALISED:  # the best label stands for them all, so it costs nothing
        return parse.tagging + parse.merging + (parse.waiting + wait)
    if weighting == EQ16:
        return parse.tagging + parse.merging + parse.labelling
    return parse.tagging / parse.length + (parse.merging + parse.labelling) / max(parse.merges, 1)


@leaf
def _shift(
    grammar: Grammar,
    parses: np.ndarray,
    first: int,
    end: int,
    word: int,
    settings: BeamSettings,
    scratch: _Scratch,
) -> int:
    """Put each tag of `word` on each of the parses first..end. Returns the agenda's size."""
    words, context, pending = grammar.words, scratch.pos_context, 0
    scores = scratch.tag_scores[: count_tags(words, word)]
    for back in range(first, end):
        old = parses[back]
        context[0] = words.pos[old.word, old.tag]
        if settings.weighting == NORMALISED and settings.merges:
            table, below = grammar.moves.next_pos, parses[old.below]
            context[1] = words.pos[old.head, old.head_tag]
            context[2] = words.pos[below.head, below.head_tag]
        else:
            table, before = grammar.tags.pos_trigram, parses[old.back]
            context[1], context[2] = words.pos[before.word, before.tag], -1
        for tag in range(len(scores)):
            scores[tag] = score_pos(table, context, words.pos[word, tag], scratch.scorer)
        score_tags(grammar.tags, words, word, context[0], words.sense[old.word, old.tag], scores)
        for tag in range(len(scores)):
            scratch.agenda[pending] = old
            new = scratch.agenda[pending]
            new.below = new.back = back
            new.head = new.word = word
            new.head_tag = new.tag = tag
            new.position = new.length = old.length + 1
            new.child, new.child_tag, new.operation = BOS, BOUNDARY, LEAF
            new.tagging += scores[tag]
            new.score = _score(new, settings.weighting, 0.0)
            pending += 1
    return pending


@leaf
def _merge(
    grammar: Grammar,
    parses: np.ndarray,
    beam: np.ndarray,
    pending: int,
    settings: BeamSettings,
    scratch: _Scratch,
) -> int:
    """Work off the agenda, best first. Each parse may wait, and so enter `beam`, or merge on."""
    agenda, by_move, size, floor = scratch.agenda, scratch.scorer.by_move, 0, -np.inf
    # Under eq. 17 a merge need not lower the score, so a budget has to end the search.
    for _ in range(len(agenda)):
        best = 0
        for place in range(1, pending):
            if agenda[place].score > agenda[best].score:
                best = place
        if pending == 0 or agenda[best].score <= floor:
            break
        pending -= 1
        scratch.taken[0] = agenda[best]
        agenda[best] = agenda[pending]
        parse = scratch.taken[0]
        below = parses[parse.below]
        can_merge = settings.merges and parse.below != START and parse.word != EOS
        wait = 0.0
        if can_merge:
            score_moves(grammar, parses, parse, scratch.scorer)
            wait = by_move[WAIT]
        score = _score(parse, settings.weighting, wait)
        if score > floor:
            state = _state(parse, below)
            place, size = make_room(beam, size, state, score)
            if place != REJECTED:
                beam[place] = parse
                beam[place].waiting += wait
                beam[place].state, beam[place].score = state, score
                floor = threshold(beam, size, settings.margin)
        for move in (RIGHT_IS_HEAD, LEFT_IS_HEAD):
            hopeless = settings.weighting != EQ17 and parse.score + by_move[move] <= floor
            if can_merge and not hopeless and pending < len(agenda):
                agenda[pending] = parse
                _apply(grammar, agenda[pending], below, move, scratch.scorer)
                agenda[pending].score = _score(agenda[pending], settings.weighting, 0.0)
                pending += 1
    return size_within(beam, size, settings.margin)


@leaf
def _apply(
    grammar: Grammar, top: np.record, second: np.record, move: int, scorer: MoveScorer
) -> None:
    """Merge the top two nodes under their likeliest label."""
    label, label_score = best_label(grammar, top, second, move, scorer)
    if move == LEFT_IS_HEAD:
        top.child, top.child_tag = top.head, top.head_tag
        top.head, top.head_tag, top.position = second.head, second.head_tag, second.position
    else:
        top.child, top.child_tag = second.head, second.head_tag
    top.below = second.below
    top.operation = operation_of(label, move == LEFT_IS_HEAD)
    top.merges += 1
    top.merging += scorer.by_move[move]
    top.labelling += label_score


@leaf
def _state(top: np.record, below: np.record) -> int:
    """Hash a stack. The last tag has the low bits to itself, as it matters only on top."""
    node = mix(mix(below.state >> _TAG_BITS, top.position), top.child * MAX_TAGS + top.child_tag)
    return mix(node, top.operation * MAX_TAGS + top.head_tag) << _TAG_BITS | top.tag
