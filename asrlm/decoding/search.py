"""The n best distinct sentences of a word graph under an n-gram model.

A Viterbi beam runs forward and records its arcs. A* then runs backward over them, with the forward
scores as its heuristic.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import fold, intern, new_index, slot_of
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search import ARC, Graph, Path, Spellings, best_distinct_paths
from asrlm.decoding.edges import SILENCE
from asrlm.estimation.hashed import NONE, HashedTable, has_bigram, log_probability
from asrlm.lm.kenlm_model import KenLM
from asrlm.text.corpus import BOS, EOS, UNK


class SearchSettings(NamedTuple):
    sentences: int = 100
    lm_weight: float = 1.0
    margin: float = 12.0  # nats below the best path to a slot boundary
    states: int = 48  # per boundary

    @classmethod
    def for_size(cls, sentences: int, lm_weight: float) -> "SearchSettings":
        """The defaults suit lists of 100 or fewer. Longer ones need a wider beam."""
        scale, usual = max(sentences / 100, 1.0), cls()
        margin = (usual.margin + math.log(scale)) * max(lm_weight, 1.0)
        return cls(sentences, float(lm_weight), margin, int(usual.states * scale**0.5))


class Trellis(NamedTuple):
    """The result of the forward pass. Arcs point back, from a state to those that lead to it."""

    bounds: np.ndarray  # the states of each slot boundary, best first
    forward: np.ndarray
    first_arcs: np.ndarray
    arcs: np.ndarray
    end_scores: Callable[[np.ndarray], np.ndarray]  # of a sentence that ends in each of some states


_STATE = np.dtype(
    [
        ("forward", np.float64),
        ("context", np.int64, 2),  # the nearest word first
        ("backoff", np.float64),  # from there down to the unigrams
    ]
)
# A way into a state. Those into the same one are linked, in the order in which they were found.
_WAY = np.dtype(
    [(name, np.float64) for name in ("total", "lm")]
    + [(name, np.int64) for name in ("source", "edge", "later")]
)
_TARGET = np.dtype(
    [("best", np.float64)] + [(name, np.int64) for name in ("first", "last", "slot")]
)
_NO_WAY = -1


class _Pass(NamedTuple):
    """A `Trellis` as it grows, and the scratch space for one boundary."""

    bounds: np.ndarray
    states: np.ndarray
    first_arcs: np.ndarray
    ways: np.ndarray
    targets: np.ndarray  # the states that the ways lead to, before pruning
    numbers: np.ndarray  # an index of those, by their context
    kept: np.ndarray  # the best of them, best first
    arcs: np.ndarray


def trigram_trellis(
    trigram: HashedTable, edges: np.ndarray, slots: int, settings: SearchSettings
) -> Trellis:
    # Promising words go first, to raise the bar early.
    unigrams = trigram.unigrams[np.maximum(edges["word"], UNK)].astype(float)
    edges = edges[np.lexsort((-(edges["score"] + settings.lm_weight * unigrams), edges["end"]))]
    first_edges = np.searchsorted(edges["end"], np.arange(slots + 2))
    most_ways = int(np.diff(first_edges).max()) * settings.states
    work = _Pass(
        np.append(0, np.ones(slots + 1, np.int64)),
        np.zeros(1 + slots * settings.states, _STATE),
        np.zeros(2 + slots * settings.states, np.int64),
        np.empty(most_ways, _WAY),
        np.empty(most_ways, _TARGET),
        new_index(most_ways),
        np.empty(settings.states, np.int64),
        np.empty(most_ways, ARC),
    )
    work.states["context"][0] = BOS, NONE
    arcs = bytearray()
    for end in range(1, slots + 1):
        here = edges[first_edges[end] : first_edges[end + 1]]
        arcs += work.arcs[: _advance(trigram, here, end, settings, work)].tobytes()

    def end_scores(states: np.ndarray) -> np.ndarray:
        return trigram.log_probabilities(np.insert(work.states["context"][states], 0, EOS, axis=1))

    forward = work.states["forward"]
    return Trellis(work.bounds, forward, work.first_arcs, np.frombuffer(arcs, ARC), end_scores)


@kernel
def _advance(
    trigram: HashedTable, edges: np.ndarray, end: int, settings: SearchSettings, work: _Pass
) -> int:
    """Add the states of one boundary, from the edges that end there. Returns their arcs' number."""
    for at in range(work.bounds[end - 1], work.bounds[end]):
        state = work.states[at]  # no context is followed by BOS
        state.backoff = log_probability(trigram, state.context, BOS) - trigram.unigrams[BOS]
    count, floor = _find_ways(trigram, edges, settings, work)
    return _add_states(edges, end, _keep_best(count, floor, work), floor, work)


@leaf
def _context_after(context: np.ndarray, word: int) -> tuple[Any, Any]:
    return (context[0], context[1]) if word == SILENCE else (np.int64(word), context[0])


@leaf
def _find_ways(
    trigram: HashedTable, edges: np.ndarray, settings: SearchSettings, work: _Pass
) -> tuple[int, float]:
    """Return the number of targets, and the lowest total that is within the margin."""
    floor, ways, targets = -np.inf, 0, 0
    for at in range(len(edges)):
        edge = edges[at]
        for source in range(work.bounds[edge.start], work.bounds[edge.start + 1]):
            state = work.states[source]
            if state.forward + edge.score < floor:
                break
            if edge.word == SILENCE:
                lm = 0.0
            elif has_bigram(trigram, state.context[0], edge.word):
                lm = log_probability(trigram, state.context, edge.word)
            else:  # as for nearly all homophones
                lm = trigram.unigrams[edge.word] + state.backoff
            total = state.forward + edge.score + settings.lm_weight * lm
            if total < floor:
                continue
            floor, way = max(floor, total - settings.margin), work.ways[ways]
            way.total, way.lm, way.source, way.edge, way.later = total, lm, source, at, _NO_WAY
            key = fold(*_context_after(state.context, edge.word))
            number = intern(work.numbers, key, targets)
            target = work.targets[number]
            if number == targets:
                target.best, target.first, target.slot = total, ways, slot_of(work.numbers, key)
                targets += 1
            else:
                work.ways[target.last].later = ways
            target.best, target.last = max(target.best, total), ways
            ways += 1
    for number in range(targets):
        work.numbers[work.targets[number].slot, 1] = -1  # empty again, for the next boundary
    return targets, floor


@leaf
def _keep_best(count: int, floor: float, work: _Pass) -> int:
    """Fill `kept`, with ties in their order. Returns its size."""
    kept, size = work.kept, 0
    for number in range(count):
        place, best = size, work.targets[number].best
        if best < floor:
            continue
        while place > 0 and work.targets[kept[place - 1]].best < best:
            place -= 1
            if place + 1 < len(kept):
                kept[place + 1] = kept[place]
        if place < len(kept):
            kept[place], size = number, min(size + 1, len(kept))
    return size


@leaf
def _add_states(edges: np.ndarray, end: int, size: int, floor: float, work: _Pass) -> int:
    first, count = work.bounds[end], 0
    for place in range(size):
        target, state = work.targets[work.kept[place]], work.states[first + place]
        way = work.ways[target.first]
        context = _context_after(work.states[way.source].context, edges[way.edge].word)
        state.forward, (state.context[0], state.context[1]) = target.best, context
        at = target.first
        while at != _NO_WAY:
            way = work.ways[at]
            if way.total >= floor:
                arc, edge = work.arcs[count], edges[way.edge]
                arc.target = way.source
                arc.word = edge.word
                arc.acoustic = edge.score
                arc.lm = way.lm
                # The best arc loses exactly nothing. Rounding would break the ties of a long
                # network, and open every path among them at once.
                arc.loss = target.best - way.total
                count += 1
            at = way.later
        work.first_arcs[first + place + 1] = work.first_arcs[first] + count
    work.bounds[end + 1] = first + size
    return count


def best_sentences(
    trellis: Trellis, spellings: Spellings, skips: np.ndarray, settings: SearchSettings
) -> list[Path]:
    """Return the best paths, whose words are in reading order. `spellings` run backward."""
    # One more state follows all those that can end a sentence, at once or by skipping slots.
    endings, skipped = [], 0.0
    for end in range(len(skips), -1, -1):
        states = np.arange(trellis.bounds[end], trellis.bounds[end + 1])
        arcs = np.zeros(len(states), ARC)
        arcs["target"], arcs["word"], arcs["acoustic"] = states, EOS, skipped
        arcs["lm"] = trellis.end_scores(states)
        arcs["loss"] = -(trellis.forward[states] + skipped + settings.lm_weight * arcs["lm"])
        endings.append(arcs)
        if end == 0 or skips[end - 1] == -np.inf:
            break
        skipped += skips[end - 1]
    final = int(trellis.bounds[-1])
    arcs = np.concatenate([trellis.arcs[: trellis.first_arcs[final]], *endings])
    graph = Graph(np.append(trellis.first_arcs[: final + 1], len(arcs)), arcs, final, 0)
    return best_distinct_paths(graph, spellings, settings.sentences)


class _Entry(NamedTuple):
    """A way into a state."""

    total: float
    source: int
    word: int
    acoustic: float
    lm: float


def kenlm_trellis(model: KenLM, edges: np.ndarray, slots: int, settings: SearchSettings) -> Trellis:
    """Run the forward pass under a user's n-gram, in plain Python, as KenLM requires."""
    states: list[Any] = [model.start_state()]
    forward, bounds, first_arcs, arcs = [0.0], [0, 1], [0, 0], []
    ends = edges["end"].copy()
    for end in range(1, slots + 1):
        entries: dict[Any, list[_Entry]] = defaultdict(list)
        here, top = edges[slice(*np.searchsorted(ends, [end, end + 1]))], -np.inf
        found = here[["score", "start", "word"]].tolist()
        for score, start, word in sorted(found, reverse=True):
            for source in range(bounds[start], bounds[start + 1]):
                if forward[source] + score < top - settings.margin:
                    break
                lm, state = 0.0, states[source]
                if word != SILENCE:
                    lm, state = model.advance(state, word)
                total = forward[source] + score + settings.lm_weight * lm
                top = max(top, total)
                entries[state].append(_Entry(total, source, word, score, lm))
        ranked = sorted(entries.items(), key=lambda item: -max(item[1]).total)
        for state, ways in ranked[: settings.states]:
            if (best := max(ways).total) >= top - settings.margin:
                ways = [way for way in ways if way.total >= top - settings.margin]
                arcs += [(w.source, w.word, best - w.total, w.acoustic, w.lm) for w in ways]
                states.append(state)
                forward.append(best)
                first_arcs.append(len(arcs))
        bounds.append(len(states))
    return Trellis(
        np.array(bounds),
        np.array(forward),
        np.array(first_arcs),
        np.array(arcs, ARC),
        lambda last: np.array([model.advance(states[at], EOS)[0] for at in last]),
    )
