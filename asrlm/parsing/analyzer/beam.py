"""The partial parses of every prefix, found left to right (Li 2005, section 2.2).

Tags and merges are searched jointly.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search.beam import REJECTED, make_room, size_within, threshold
from asrlm.parsing.analyzer.chart import LEAF, operation_of
from asrlm.parsing.analyzer.move_scores import (
    MoveScorer,
    best_label,
    new_scorer,
    score_moves,
    score_pos,
)
from asrlm.parsing.analyzer.moves import LEFT_IS_HEAD, RIGHT_IS_HEAD, WAIT
from asrlm.parsing.analyzer.partial import PARSE, START, Grammar, Parses
from asrlm.parsing.tagger.lexicon import MAX_TAGS
from asrlm.parsing.tagger.senses import BOUNDARY
from asrlm.parsing.tagger.tag_search import count_tags, score_tags
from asrlm.text.corpus import BOS, EOS
from asrlm.text.prefixes import Prefixes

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
    """`wait` is the log probability of a wait that the parse does not count yet."""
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
    """The last word's tag has the low bits to itself, since it matters only on top of a stack."""
    node = mix(mix(below.state >> _TAG_BITS, top.position), top.child * MAX_TAGS + top.child_tag)
    return mix(node, top.operation * MAX_TAGS + top.head_tag) << _TAG_BITS | top.tag
