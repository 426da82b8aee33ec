"""From a network of syllables to every word that some stretch of it can spell."""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import intern, mix, new_index, slot_of
from asrlm.core.kernels import kernel
from asrlm.text.pinyin import Readings

SILENCE = -1  # the word of an edge that skips all its slots
# A word takes in the skipped slots before it, but only this many, or there would be an edge for
# every two slots. An edge of SILENCE bridges a longer stretch.
_MAX_SKIPPED = 16
_MAX_WORD_SLOTS = 2 * _MAX_SKIPPED


class Pronunciations(NamedTuple):
    """A trie over toned syllables. Node n ends the readings order[starts[n] : starts[n + 1]]."""

    nodes: np.ndarray  # hash of (node, syllable) -> node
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


@kernel
def build_pronunciations(readings: Readings) -> Pronunciations:
    index, count = new_index(len(readings.syllables)), 1
    last = np.zeros(len(readings.word), np.int64)
    for reading in range(len(last)):
        for syllable in readings.syllables[readings.starts[reading] : readings.starts[reading + 1]]:
            last[reading] = intern(index, mix(last[reading], syllable), count)
            count += last[reading] == count
    order = np.argsort(last, kind="mergesort")
    return Pronunciations(
        index, np.searchsorted(last[order], np.arange(count + 1)), order, readings
    )


@kernel
def word_edges(trie: Pronunciations, slots: Slots) -> Edges:
    """The best score of each word over each stretch. A skipped slot joins the next word."""
    best: dict[Any, float] = {(0, 0, 0): 0.0}
    best.clear()
    for start in range(len(slots.skips)):
        active = {0: 0.0}
        for slot in range(start, min(start + _MAX_WORD_SLOTS, len(slots.skips))):
            following = {0: 0.0}
            following.clear()
            for node, score in active.items():
                if score + slots.skips[slot] > following.get(node, -np.inf):
                    following[node] = score + slots.skips[slot]
                for choice in range(slots.starts[slot], slots.starts[slot + 1]):
                    child = trie.nodes[slot_of(trie.nodes, mix(node, slots.syllables[choice])), 1]
                    total = score + slots.scores[choice]
                    if child < 0:
                        continue
                    following[child] = max(total, following.get(child, -np.inf))
                    for reading in trie.order[trie.starts[child] : trie.starts[child + 1]]:
                        key = (slot + 1, start, np.int64(trie.readings.word[reading]))
                        best[key] = max(
                            total + trie.readings.score[reading], best.get(key, -np.inf)
                        )
            if slot + 1 - start == _MAX_SKIPPED and 0 in following:
                best[slot + 1, start, SILENCE] = following.pop(0)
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
