"""The partial parses of every prefix, found left to right (Li 2005, section 2.2).

Tags and merges are searched jointly.
"""

from typing import NamedTuple

import numpy as np

from asrlm.analyzer.chart import LEAF, operation_of
from asrlm.analyzer.move_scores import MoveScorer, best_label, new_scorer, score_moves
from asrlm.analyzer.moves import (
    LEFT_IS_HEAD,
    RIGHT_IS_HEAD,
    WAIT,
)
from asrlm.analyzer.partial import PARSE, START, Grammar, Parses
from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf
from asrlm.tagger.lexicon import MAX_TAGS
from asrlm.tagger.senses import BOUNDARY
from asrlm.tagger.tag_search import score_tags
from asrlm.text.corpus import BOS, EOS
from asrlm.text.prefixes import Prefixes

WEIGHTINGS = ("normalised", "eq16", "eq17")
NORMALISED, EQ16, EQ17 = range(3)


class BeamSettings(NamedTuple):
    width: int = 4
    margin: float = 3.0  # nats below the best parse
    weighting: int = NORMALISED


class _Scratch(NamedTuple):
    agenda: np.ndarray
    pos_context: np.ndarray
    tag_scores: np.ndarray
    scorer: MoveScorer


@kernel
def parse_prefixes(grammar: Grammar, prefixes: Prefixes, settings: BeamSettings) -> Parses:
    nodes = len(prefixes.word)
    parses, starts = np.empty(nodes * settings.width, PARSE), np.zeros(nodes + 1, np.int64)
    parses[START] = np.zeros(1, PARSE)[0]
    parses[START].head = parses[START].word = parses[START].child = BOS
    parses[START].weight = starts[1] = 1
    scratch = _Scratch(
        np.empty(settings.width * (MAX_TAGS + 8), PARSE),
        np.empty(3, np.int64),
        np.empty(MAX_TAGS),
        new_scorer(grammar.moves.label_count),
    )
    for node in range(1, nodes):
        parent, word = prefixes.parent[node], prefixes.word[node]
        pending = _shift(
            grammar, parses, starts[parent], starts[parent + 1], word, settings, scratch
        )
        beam = parses[starts[node] : starts[node] + settings.width]
        size = _merge(grammar, parses, beam, pending, settings, scratch)
        total = 0.0
        for place in range(size):
            beam[place].weight = np.exp(beam[place].rank - beam[0].rank)
            total += beam[place].weight
        for place in range(size):
            beam[place].weight /= total
        starts[node + 1] = starts[node] + size
    return Parses(parses[: starts[nodes]], starts)


@leaf
def _rank(parse: np.record, weighting: int) -> float:
    """The log score that decides a parse's weight among those of the same prefix."""
    if weighting == NORMALISED:  # the best label stands for them all, so it costs nothing
        return parse.tagging + parse.merging + parse.waiting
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
    for back in range(first, end):
        old = parses[back]
        context[0] = words.pos[old.word, old.tag]
        if settings.weighting == NORMALISED:
            table, below = grammar.moves.next_pos, parses[old.below]
            context[1] = words.pos[old.head, old.head_tag]
            context[2] = words.pos[below.head, below.head_tag]
        else:
            table, before = grammar.tags.pos_trigram, parses[old.back]
            context[1], context[2] = words.pos[before.word, before.tag], -1
        sense = words.sense[old.word, old.tag]
        for tag in range(
            score_tags(grammar.tags, words, word, table, context, sense, scratch.tag_scores)
        ):
            scratch.agenda[pending] = old
            new = scratch.agenda[pending]
            new.below = new.back = back
            new.head = new.word = word
            new.head_tag = new.tag = tag
            new.position = new.length = old.length + 1
            new.child, new.child_tag, new.operation = BOS, BOUNDARY, LEAF
            new.tagging += scratch.tag_scores[tag]
            new.rank = _rank(new, settings.weighting)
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
    agenda, size, floor = scratch.agenda, 0, -np.inf
    parse, waiting = agenda[len(agenda) - 1], agenda[len(agenda) - 2]
    # Under eq. 17 a merge need not lower the rank, so a budget has to end the search.
    for _ in range(len(agenda)):
        best = 0
        for place in range(1, pending):
            if agenda[place].rank > agenda[best].rank:
                best = place
        if pending == 0 or agenda[best].rank <= floor:
            break
        pending -= 1
        agenda[len(agenda) - 1] = agenda[len(agenda) - 2] = agenda[best]
        agenda[best] = agenda[pending]
        can_merge = parse.below != START and parse.word != EOS
        if can_merge:
            score_moves(grammar, parses, parse, scratch.scorer)
            waiting.waiting += scratch.scorer.by_move[WAIT]
            waiting.rank = _rank(waiting, settings.weighting)
        if waiting.rank > floor:
            size = _admit(beam, size, waiting, parses[parse.below].stack)
            floor = beam[0].rank - settings.margin
            if size == len(beam):
                floor = max(floor, beam[size - 1].rank)
        for move in (RIGHT_IS_HEAD, LEFT_IS_HEAD):
            hopeless = (
                settings.weighting != EQ17 and parse.rank + scratch.scorer.by_move[move] <= floor
            )
            if can_merge and not hopeless and pending < len(agenda) - 2:
                agenda[pending] = parse
                _apply(grammar, agenda[pending], parses[parse.below], move, scratch.scorer)
                agenda[pending].rank = _rank(agenda[pending], settings.weighting)
                pending += 1
    while beam[size - 1].rank < beam[0].rank - settings.margin:
        size -= 1
    return size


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
def _admit(beam: np.ndarray, size: int, parse: np.record, stack_below: int) -> int:
    """Insert into the sorted beam. Of two parses with the same future, the better one stays."""
    node = mix(mix(stack_below, parse.position), parse.child * MAX_TAGS + parse.child_tag)
    parse.stack = mix(node, parse.operation * MAX_TAGS + parse.head_tag)
    place = 0
    while place < size and (beam[place].stack != parse.stack or beam[place].tag != parse.tag):
        place += 1
    if place < size and beam[place].rank >= parse.rank:
        return size
    if place == size:
        size = min(size + 1, len(beam))
        place = size - 1
    while place > 0 and beam[place - 1].rank < parse.rank:
        beam[place] = beam[place - 1]
        place -= 1
    beam[place] = parse
    return size
