"""The n best distinct word sequences of an acyclic lattice."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import count
from typing import NamedTuple

from asrlm.core.errors import located
from asrlm.formats.lists import ACOUSTIC, GRAPH, Hypothesis, ReadOptions

END = "end"  # the one final state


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


def best_paths(lattice: Lattice, options: ReadOptions, lmwt: float, wip: float) -> list[Hypothesis]:
    """A* with the exact score to the end. Of the paths with the same words, the best one stays."""
    if not any(arc.graph for arcs in lattice.arcs.values() for arc in arcs):
        lmwt = 1.0  # as in `ReadOptions.two_part_list`
    scale, penalty = options.lmwt or lmwt, wip if options.wip is None else options.wip

    def score(arc: Arc) -> float:
        return arc.graph + arc.acoustic / scale - penalty * bool(arc.word)

    to_end = {END: 0.0}
    for state in _last_first(lattice):
        ways = [
            score(arc) + to_end[arc.target] for arc in lattice.arcs[state] if arc.target in to_end
        ]
        if ways:
            to_end[state] = max(ways)
    rows: list[tuple[str, dict[str, float]]] = []
    seen: set[tuple[str, tuple[str, ...]]] = set()
    newest_first = count(0, -1)  # among ties, finish a path before starting another
    heap: list[tuple[float, int, str, tuple[str, ...], float, float]]
    heap = [(0.0, 0, lattice.start, (), 0.0, 0.0)]
    while heap and len(rows) < options.max_paths:
        loss, _, state, words, acoustic, graph = heapq.heappop(heap)
        if (state, words) in seen:
            continue
        seen.add((state, words))
        if state == END:
            rows.append((" ".join(words), {ACOUSTIC: acoustic, GRAPH: graph}))
        for arc in reversed(lattice.arcs[state]):  # so that ties go to the earlier arc
            if arc.target in to_end:
                detour = to_end[state] - (score(arc) + to_end[arc.target])
                longer = (*words, arc.word) if arc.word else words
                scores = acoustic + arc.acoustic, graph + arc.graph
                heapq.heappush(
                    heap, (loss + detour, next(newest_first), arc.target, longer, *scores)
                )
    if lattice.start and not rows:
        raise located(lattice.place, None, "no path reaches the lattice's end.", "Is it cut short?")
    return options.two_part_list(rows, lmwt, wip)


def _last_first(lattice: Lattice) -> Iterable[str]:
    successors = {state: [arc.target for arc in arcs] for state, arcs in lattice.arcs.items()}
    try:
        return list(TopologicalSorter(successors).static_order())
    except CycleError as error:
        problem = f"the lattice has a cycle through state {error.args[1][0]}."
        raise located(lattice.place, None, problem, "Give an acyclic lattice.") from error
