"""The n best distinct sentences of a word graph under the trigram.

A Viterbi beam runs forward and records its arcs. A* then runs backward over them, with the forward
scores as an exact heuristic, and drops each path whose characters a better one already spelt.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from asrlm.backoff.table import NONE, Table, log_probability
from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf
from asrlm.decoder.edges import SILENCE, Edges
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


class Spellings(NamedTuple):
    """Word w is characters[starts[w] : starts[w + 1]]."""

    starts: np.ndarray
    characters: np.ndarray


class _Graph(NamedTuple):
    """States with their last two words. State s is entered by arcs[first_arcs[s] : ...[s + 1]]."""

    bounds: np.ndarray  # the states of each slot boundary, best first
    contexts: np.ndarray
    forward: np.ndarray
    first_arcs: np.ndarray
    arcs: np.ndarray


_ARC = np.dtype(
    [("source", np.int32), ("word", np.int32), ("acoustic", np.float64), ("lm", np.float64)]
)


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
def _viterbi(trigram: Table, edges: Edges, slots: int, settings: SearchSettings) -> _Graph:
    bounds, first_arcs = np.ones(slots + 2, np.int64), np.zeros(2, np.int64)
    contexts, forward = np.array([[BOS, NONE]]), np.zeros(1)
    arcs, found = np.empty(1024, _ARC), np.empty(1024, _ARC)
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
                arc.source, arc.word, arc.acoustic, arc.lm = state, word, edges.score[edge], lm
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
                    at += 1
            if at > first_arcs[state]:
                last = arcs[at - 1]
                contexts[state] = _context_after(contexts[last.source], last.word)
                forward[state], first_arcs[state + 1] = best[target], at
                state += 1
        bounds[end + 1] = state
    return _Graph(bounds, contexts, forward, first_arcs, arcs)


@kernel
def best_sentences(
    trigram: Table, spellings: Spellings, edges: Edges, skips: np.ndarray, settings: SearchSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Word ids, each sentence closed by EOS, and each sentence's acoustic and LM score."""
    graph = _viterbi(trigram, edges, len(skips), settings)
    # A partial path: (state, its first word, the path after that, hash of its text, acoustic, LM).
    paths: list[Any] = [(0, EOS, -1, 0, 0.0, 0.0)]
    heap = [(0.0, 0)]
    heap.clear()
    skipped = 0.0
    for end in range(len(skips), -1, -1):
        for state in range(graph.bounds[end], graph.bounds[end + 1]):
            lm = log_probability(trigram, graph.contexts[state], EOS)
            heapq.heappush(
                heap, (-(graph.forward[state] + skipped + settings.lm_weight * lm), -len(paths))
            )
            paths.append((state, EOS, -1, 0, skipped, lm))
        if end == 0 or skips[end - 1] == -np.inf:
            break
        skipped += skips[end - 1]
    seen, words, acoustics, lms = {(-1, 0)}, [EOS][:0], [0.0][:0], [0.0][:0]
    while heap and len(lms) < settings.sentences:
        cost, newness = heapq.heappop(heap)  # among ties the newest path wins, and so finishes
        path = -newness
        state, _, _, text, acoustic, lm = paths[path]
        if (state, text) in seen:
            continue
        seen.add((state, text))
        if state == 0:
            acoustics.append(acoustic)
            lms.append(lm)
            step = path
            while step >= 0:
                if paths[step][1] != SILENCE:
                    words.append(paths[step][1])
                step = paths[step][2]
            continue
        word, longer = graph.contexts[state, 0], text
        for at in range(spellings.starts[word + 1] - 1, spellings.starts[word] - 1, -1):
            longer = mix(longer, spellings.characters[at])
        for arc in graph.arcs[graph.first_arcs[state] : graph.first_arcs[state + 1]]:
            # Summed as in the forward pass, the best arc loses exactly nothing. Rounding would
            # break the ties of a long network, and open every path among them at once.
            entering = graph.forward[arc.source] + arc.acoustic + settings.lm_weight * arc.lm
            heapq.heappush(heap, (cost + (graph.forward[state] - entering), -len(paths)))
            source, spelt = np.int64(arc.source), text if arc.word == SILENCE else longer
            paths.append(
                (source, np.int64(arc.word), path, spelt, acoustic + arc.acoustic, lm + arc.lm)
            )
    return np.array(words), np.array(acoustics), np.array(lms)
