"""The n best distinct sentences of a word graph under the trigram.

A Viterbi beam runs forward and records its arcs. A* then runs backward over them, with the forward
scores as its heuristic.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asrlm.backoff.hashed import HashedTable, log_probability
from asrlm.backoff.keys import NONE
from asrlm.core.kernels import kernel, leaf
from asrlm.decoder.edges import SILENCE, Edges
from asrlm.search.nbest import ARC, Graph, Path, Spellings, best_distinct_paths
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


@kernel
def _grown(array: np.ndarray, needed: int) -> np.ndarray:
    if needed <= len(array):
        return array
    larger = np.empty((2 * needed, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@leaf
def _context_after(context: np.ndarray, word: int) -> tuple[Any, Any]:
    return (context[0], context[1]) if word == SILENCE else (np.int64(word), context[0])


@kernel
def _viterbi(
    trigram: HashedTable, edges: Edges, slots: int, settings: SearchSettings
) -> tuple[np.ndarray, ...]:
    """The last two words of each state, and the arrays of a `Trellis`."""
    bounds, first_arcs = np.ones(slots + 2, np.int64), np.zeros(2, np.int64)
    contexts, forward = np.array([[BOS, NONE]]), np.zeros(1)
    arcs, found = np.empty(1024, ARC), np.empty(1024, ARC)
    targets, totals = np.empty(1024, np.int64), np.empty(1024)
    bounds[0] = 0
    for end in range(1, slots + 1):
        top, count, numbers, best = -np.inf, 0, {(NONE, NONE): 0}, [-np.inf]
        here = np.arange(np.searchsorted(edges.end, end), np.searchsorted(edges.end, end + 1))
        # Promising words go first, to raise the bar early.
        promise = (
            edges.score[here]
            + settings.lm_weight * trigram.unigrams[np.maximum(edges.word[here], UNK)]
        )
        for edge in here[np.argsort(-promise, kind="mergesort")]:
            word, first, stop = (
                edges.word[edge],
                bounds[edges.start[edge]],
                bounds[edges.start[edge] + 1],
            )
            needed = count + stop - first
            found, targets, totals = (
                _grown(found, needed),
                _grown(targets, needed),
                _grown(totals, needed),
            )
            for state in range(first, stop):
                if forward[state] + edges.score[edge] < top - settings.margin:
                    break
                lm = 0.0 if word == SILENCE else log_probability(trigram, contexts[state], word)
                total = forward[state] + edges.score[edge] + settings.lm_weight * lm
                if total < top - settings.margin:
                    continue
                top = max(top, total)
                target = numbers.setdefault(_context_after(contexts[state], word), len(best))
                if target == len(best):
                    best.append(total)
                best[target] = max(best[target], total)
                arc = found[count]
                arc.target, arc.word, arc.acoustic, arc.lm = state, word, edges.score[edge], lm
                targets[count], totals[count] = target, total
                count += 1
        state = bounds[end]
        kept = np.argsort(-np.array(best), kind="mergesort")[: min(settings.states, len(best) - 1)]
        contexts, forward = _grown(contexts, state + len(kept)), _grown(forward, state + len(kept))
        first_arcs, arcs = (
            _grown(first_arcs, state + len(kept) + 1),
            _grown(arcs, first_arcs[state] + count),
        )
        for target in kept:
            at = first_arcs[state]
            for candidate in range(count):
                if targets[candidate] == target and totals[candidate] >= top - settings.margin:
                    arcs[at] = found[candidate]
                    # The best arc loses exactly nothing. Rounding would break the ties of a long
                    # network, and open every path among them at once.
                    arcs[at].loss = best[target] - totals[candidate]
                    at += 1
            if at > first_arcs[state]:
                last = arcs[at - 1]
                contexts[state] = _context_after(contexts[last.target], last.word)
                forward[state], first_arcs[state + 1] = best[target], at
                state += 1
        bounds[end + 1] = state
    return contexts, bounds, forward, first_arcs, arcs


def trigram_trellis(
    trigram: HashedTable, edges: Edges, slots: int, settings: SearchSettings
) -> Trellis:
    contexts, bounds, forward, first_arcs, arcs = _viterbi(trigram, edges, slots, settings)

    def end_scores(states: np.ndarray) -> np.ndarray:
        return trigram.log_probabilities(np.insert(contexts[states], 0, EOS, axis=1))

    return Trellis(bounds, forward, first_arcs, arcs, end_scores)


def best_sentences(
    trellis: Trellis, spellings: Spellings, skips: np.ndarray, settings: SearchSettings
) -> list[Path]:
    """`spellings` run backward. Each sentence's words are in reading order, and end with EOS."""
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
