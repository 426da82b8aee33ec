"""From a network of syllables to every word that some stretch of it can spell."""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import ROOT, build_trie, child_of
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search import NO_WORD
from asrlm.text.pinyin import Readings

SILENCE = NO_WORD  # the word of an edge that skips all its slots
# A word takes in the skipped slots before it, but only this many, or there would be an edge for
# every two slots. An edge of SILENCE bridges a longer stretch.
_MAX_SKIPPED = 16
_MAX_WORD_SLOTS = 2 * _MAX_SKIPPED
_END_OF_READING = -1
_USUAL_EDGES = 500  # for each slot
# A word between two slot boundaries. Its score is acoustic, with that of its reading.
EDGE = np.dtype([*((name, np.int64) for name in ("start", "end", "word")), ("score", np.float64)])
_PARTIAL = np.dtype([("node", np.int64), ("score", np.float64)])  # the start of a word


class Pronunciations(NamedTuple):
    """A trie over toned syllables. Node n ends the readings order[starts[n] : starts[n + 1]]."""

    children: np.ndarray  # for `child_of`
    starts: np.ndarray
    order: np.ndarray
    readings: Readings
    word_count: int


class SyllableSlots(NamedTuple):
    """Slot s offers syllables[starts[s] : starts[s + 1]], or nothing at the score skips[s]."""

    starts: np.ndarray
    syllables: np.ndarray
    scores: np.ndarray
    skips: np.ndarray


class _Lists(NamedTuple):
    """The growing lists of a search. A `place` tells where a node or a word was last put."""

    sizes: np.ndarray  # of `partials` and of `edges`, also where those are too short
    partials: np.ndarray
    place_of_node: np.ndarray
    edges: np.ndarray
    place_of_word: np.ndarray


def build_pronunciations(readings: Readings) -> Pronunciations:
    syllables = np.insert(readings.syllables, readings.starts[1:], _END_OF_READING)
    trie = build_trie(syllables, _END_OF_READING)
    last = trie.parent[trie.token_nodes[syllables == _END_OF_READING]]
    order = np.argsort(last, kind="stable")
    starts = np.searchsorted(last[order], np.arange(len(trie.parent) + 1))
    return Pronunciations(trie.children, starts, order, readings, int(readings.word.max()) + 1)


def word_edges(trie: Pronunciations, slots: SyllableSlots) -> np.ndarray:
    """Return the best score of each word over each run of slots, sorted by its end."""
    room = _USUAL_EDGES * len(slots.skips) + 1
    while True:
        lists = _Lists(
            np.zeros(2, np.int64),
            np.empty(room, _PARTIAL),
            np.full(len(trie.starts), -1, np.int32),
            np.empty(room, EDGE),
            np.full(trie.word_count + 1, -1, np.int32),  # the last is for SILENCE
        )
        if _find_edges(trie, slots, lists):
            edges = lists.edges[: lists.sizes[1]]
            return edges[np.argsort(edges["end"], kind="stable")]
        room *= 4


@kernel
def _find_edges(trie: Pronunciations, slots: SyllableSlots, lists: _Lists) -> bool:
    """Fill the lists, and return whether they had room. A skipped slot joins the next word."""
    sizes = lists.sizes
    for start in range(len(slots.skips)):
        first = sizes[0]
        _add_partial(lists, first, ROOT, 0.0)
        for slot in range(start, min(start + _MAX_WORD_SLOTS, len(slots.skips))):
            stop, first_edge = sizes[0], sizes[1]
            if stop > len(lists.partials):
                return False
            for at in range(first, stop):
                node, score = lists.partials[at].node, lists.partials[at].score
                skipped = score + slots.skips[slot]
                if skipped > -np.inf and node == ROOT and slot + 1 - start == _MAX_SKIPPED:
                    _add_edge(lists, first_edge, start, slot + 1, SILENCE, skipped)
                elif skipped > -np.inf:
                    _add_partial(lists, stop, node, skipped)
                for choice in range(slots.starts[slot], slots.starts[slot + 1]):
                    child = child_of(trie.children, node, slots.syllables[choice])
                    if child < 0:
                        continue
                    total = score + slots.scores[choice]
                    _add_partial(lists, stop, child, total)
                    for place in range(trie.starts[child], trie.starts[child + 1]):
                        reading = trie.order[place]
                        word = trie.readings.word[reading]
                        reading_score = trie.readings.score[reading]
                        _add_edge(lists, first_edge, start, slot + 1, word, total + reading_score)
            first = stop
    return sizes[0] <= len(lists.partials) and sizes[1] <= len(lists.edges)


@leaf
def _add_partial(lists: _Lists, first: int, node: int, score: float) -> None:
    """Add the start of a word. From `first` on, each node is there once, with its best score."""
    if lists.place_of_node[node] >= first:
        old = lists.partials[lists.place_of_node[node]]
        old.score = max(old.score, score)
        return
    if lists.sizes[0] < len(lists.partials):
        new, lists.place_of_node[node] = lists.partials[lists.sizes[0]], lists.sizes[0]
        new.node, new.score = node, score
    lists.sizes[0] += 1


@leaf
def _add_edge(lists: _Lists, first: int, start: int, end: int, word: int, score: float) -> None:
    """Add an edge. From `first` on, each word is there once, with its best score."""
    if lists.place_of_word[word] >= first:
        old = lists.edges[lists.place_of_word[word]]
        old.score = max(old.score, score)
        return
    if lists.sizes[1] < len(lists.edges):
        new, lists.place_of_word[word] = lists.edges[lists.sizes[1]], lists.sizes[1]
        new.start, new.end, new.word, new.score = start, end, word, score
    lists.sizes[1] += 1
