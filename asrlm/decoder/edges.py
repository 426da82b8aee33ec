"""From a network of syllables to every word that some stretch of it can spell."""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.typed import Dict

from asrlm.core.kernels import kernel
from asrlm.search.nbest import NO_WORD
from asrlm.search.trie import ROOT, build_trie, child_of
from asrlm.text.pinyin import Readings

SILENCE = NO_WORD  # the word of an edge that skips all its slots
# A word takes in the skipped slots before it, but only this many, or there would be an edge for
# every two slots. An edge of SILENCE bridges a longer stretch.
_MAX_SKIPPED = 16
_MAX_WORD_SLOTS = 2 * _MAX_SKIPPED
_END_OF_READING = -1
_STRETCH_AND_WORD = types.UniTuple(types.int64, 3)


class Pronunciations(NamedTuple):
    """A trie over toned syllables. Node n ends the readings order[starts[n] : starts[n + 1]]."""

    children: np.ndarray  # for `child_of`
    starts: np.ndarray
    order: np.ndarray
    readings: Readings


class Slots(NamedTuple):
    """Slot s offers syllables[starts[s] : starts[s + 1]], or nothing at the score skips[s]."""

    starts: np.ndarray
    syllables: np.ndarray
    scores: np.ndarray
    skips: np.ndarray


class Edges(NamedTuple):
    """Words, sorted by the slot boundary at which they end."""

    start: np.ndarray
    end: np.ndarray
    word: np.ndarray
    score: np.ndarray  # acoustic, with the reading's


def build_pronunciations(readings: Readings) -> Pronunciations:
    syllables = np.insert(readings.syllables, readings.starts[1:], _END_OF_READING)
    trie = build_trie(syllables, _END_OF_READING)
    last = trie.parent[trie.token_nodes[syllables == _END_OF_READING]]
    order = np.argsort(last, kind="stable")
    starts = np.searchsorted(last[order], np.arange(len(trie.parent) + 1))
    return Pronunciations(trie.children, starts, order, readings)


@kernel
def word_edges(trie: Pronunciations, slots: Slots) -> Edges:
    """The best score of each word over each stretch. A skipped slot joins the next word."""
    best = Dict.empty(_STRETCH_AND_WORD, types.float64)
    for start in range(len(slots.skips)):
        active = {ROOT: 0.0}
        for slot in range(start, min(start + _MAX_WORD_SLOTS, len(slots.skips))):
            following = Dict.empty(types.int64, types.float64)
            for node, score in active.items():
                if score + slots.skips[slot] > following.get(node, -np.inf):
                    following[node] = score + slots.skips[slot]
                for choice in range(slots.starts[slot], slots.starts[slot + 1]):
                    child = child_of(trie.children, node, slots.syllables[choice])
                    total = score + slots.scores[choice]
                    if child < 0:
                        continue
                    following[child] = max(total, following.get(child, -np.inf))
                    for reading in trie.order[trie.starts[child] : trie.starts[child + 1]]:
                        key = (slot + 1, start, np.int64(trie.readings.word[reading]))
                        best[key] = max(
                            total + trie.readings.score[reading], best.get(key, -np.inf)
                        )
            if slot + 1 - start == _MAX_SKIPPED and ROOT in following:
                best[slot + 1, start, SILENCE] = following.pop(ROOT)
            active = following
            if not active:
                break
    ends, starts, words = np.empty((3, len(best)), np.int64)
    scores = np.empty(len(best))
    for edge, (key, score) in enumerate(best.items()):
        ends[edge], starts[edge], words[edge] = key
        scores[edge] = score
    order = np.argsort(ends, kind="mergesort")
    return Edges(starts[order], ends[order], words[order], scores[order])
