"""The n best distinct word sequences of an acyclic lattice."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import count
from typing import NamedTuple

from asrlm.core.errors import located
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.formats.lists import ACOUSTIC, ASR, DEFAULT_PATHS, GRAPH, Hypothesis, ReadOptions

END = "the end"  # the one final state, under a name that no file can give
NO_WORDS = {"<eps>", "<s>", "</s>", "-pau-", "!NULL", "!ENTER", "!EXIT", "!SENT_START", "!SENT_END"}


class Arc(NamedTuple):
    target: str
    word: str  # empty for no word
    acoustic: float
    graph: float


@dataclass
class Lattice:
    place: str
    start: str = ""
    arcs: dict[str, list[Arc]] = field(default_factory=lambda: defaultdict(list))

    @property
    def has_graph_scores(self) -> bool:
        return any(arc.graph for arcs in self.arcs.values() for arc in arcs)


def spoken(word: str) -> str:
    return "" if word in NO_WORDS else word


class _Texts:
    """Word sequences as a trie, so that making a path one word longer takes constant time."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, str], int] = {}
        self._steps: list[tuple[int, str]] = [(0, "")]

    def extended(self, text: int, word: str) -> int:
        if not word:
            return text
        step = text, word
        number = self._numbers.setdefault(step, len(self._steps))
        if number == len(self._steps):
            self._steps.append(step)
        return number

    def words(self, text: int) -> list[str]:
        words = []
        while text:
            text, word = self._steps[text]
            words.append(word)
        return words[::-1]


def best_paths(
    lattice: Lattice, options: ReadOptions, usual_lmwt: float, usual_wip: float
) -> list[Hypothesis]:
    """A* with the exact score to the end. Of the paths with the same words, the best one stays.

    A state is left once for each distinct text that reaches it, and each of those starts a path
    of the answer. So the work is linear in the lattice's size.
    """
    lmwt = options.lm_weight(usual_lmwt, lattice.has_graph_scores)
    wip = usual_wip if options.wip is None else options.wip
    wanted = min(options.max_paths or DEFAULT_PATHS, MAX_LIST_SIZE + 1)
    exits, texts = _exits(lattice, lmwt, wip), _Texts()
    reached: dict[str, set[int]] = defaultdict(set)
    newest_first = count(0, -1)  # among ties, finish a path before starting another
    # The loss, the tie-breaker, the arc to take, and the text and scores before it.
    heap = [(0.0, 0, Arc(lattice.start, "", 0.0, 0.0), 0, 0.0, 0.0)]
    hyps: list[Hypothesis] = []
    while heap and len(hyps) < wanted:
        loss, _, arc, text, acoustic, graph = heapq.heappop(heap)
        text = texts.extended(text, arc.word)
        if text in reached[arc.target]:
            continue
        reached[arc.target].add(text)
        acoustic, graph = acoustic + arc.acoustic, graph + arc.graph
        if arc.target == END:
            words = texts.words(text)
            total = graph + acoustic / lmwt - wip * len(words)
            hyps.append(Hypothesis(" ".join(words), {ASR: total, ACOUSTIC: acoustic, GRAPH: graph}))
        for detour, onward in reversed(exits.get(arc.target, ())):  # ties go to the earlier arc
            heapq.heappush(heap, (loss + detour, next(newest_first), onward, text, acoustic, graph))
    if lattice.start and not hyps:
        raise located(lattice.place, None, "no path reaches the lattice's end.", "Is it cut short?")
    return hyps


def _exits(lattice: Lattice, lmwt: float, wip: float) -> dict[str, list[tuple[float, Arc]]]:
    """By state, the arcs that lead to the end, each with what it loses against the best."""
    to_end, exits = {END: 0.0}, {}
    for state in _last_first(lattice):
        ways = [
            (arc.graph + arc.acoustic / lmwt - wip * bool(arc.word) + to_end[arc.target], arc)
            for arc in lattice.arcs[state]
            if arc.target in to_end
        ]
        if ways := [(score, arc) for score, arc in ways if math.isfinite(score)]:
            to_end[state] = best = max(score for score, _ in ways)
            exits[state] = [(best - score, arc) for score, arc in ways]
    return exits


def _last_first(lattice: Lattice) -> Iterable[str]:
    successors = {state: [arc.target for arc in arcs] for state, arcs in lattice.arcs.items()}
    try:
        return list(TopologicalSorter(successors).static_order())
    except CycleError as error:
        problem = f"the lattice has a cycle through state {error.args[1][0]}."
        raise located(lattice.place, None, problem, "Give an acyclic lattice.") from error
