"""The n best distinct word sequences of an acyclic lattice."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import located
from asrlm.core.limits import MAX_LIST_SIZE
from asrlm.formats.lists.records import ACOUSTIC, ASR, DEFAULT_PATHS, GRAPH, Hypothesis, ReadOptions
from asrlm.text.corpus import offsets_of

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


def best_paths(
    lattice: Lattice, options: ReadOptions, usual_lmwt: float, usual_wip: float
) -> list[Hypothesis]:
    from asrlm.core.search import nbest  # imports numba, which other formats do without

    lmwt = options.lm_weight(usual_lmwt, lattice.has_graph_scores)
    wip = usual_wip if options.wip is None else options.wip
    exits = _exits(lattice, lmwt, wip)
    if not lattice.start:
        return []
    if lattice.start not in exits:
        raise located(lattice.place, None, "no path reaches the lattice's end.", "Is it cut short?")
    words = list({arc.word: None for ways in exits.values() for _, arc in ways if arc.word})
    word_number = {word: number for number, word in enumerate(words)} | {"": nbest.NO_WORD}
    state_number = {state: number for number, state in enumerate(exits)}
    arcs = [
        (state_number[arc.target], word_number[arc.word], loss, arc.acoustic, arc.graph)
        for ways in exits.values()
        for loss, arc in reversed(ways)  # ties go to the earlier arc
    ]
    graph = nbest.Graph(
        offsets_of(map(len, exits.values())),
        np.array(arcs, nbest.ARC),
        state_number[lattice.start],
        state_number[END],
    )
    whole_words = nbest.Spellings(np.arange(len(words) + 1), np.arange(len(words), dtype=np.int32))
    wanted = min(options.max_paths or DEFAULT_PATHS, MAX_LIST_SIZE + 1)
    hyps = []
    for path in nbest.best_distinct_paths(graph, whole_words, wanted):
        text = " ".join(words[word] for word in reversed(path.words))
        total = path.lm + path.acoustic / lmwt - wip * len(path.words)
        hyps.append(Hypothesis(text, {ASR: total, ACOUSTIC: path.acoustic, GRAPH: path.lm}))
    return hyps


def _exits(lattice: Lattice, lmwt: float, wip: float) -> dict[str, list[tuple[float, Arc]]]:
    """By state, the arcs that lead to the end, each with what it loses against the best."""
    to_end = {END: 0.0}
    exits: dict[str, list[tuple[float, Arc]]] = {END: []}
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
