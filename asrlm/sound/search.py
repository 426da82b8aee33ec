"""The beam search for what may have been said, given what was written.

All the sentences of a batch advance together, a character at a time. The language model so gets
its questions in large blocks, which its tables answer fastest, and it may be of any kind.
"""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import fold
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search.beam import REJECTED, make_room, size_within, threshold
from asrlm.estimation.backoff.keys import NONE
from asrlm.sound.candidates import GAP, ORDER, Predict, Slots
from asrlm.text.corpus import BOS

_NO_EDIT = -1
_TEXTS_AT_ONCE = 512
_PATH = np.dtype(
    [
        ("score", np.float64),
        ("state", np.int64),  # a hash of all its symbols, so that only equal sentences merge
        ("edit", np.int32),  # its last before this slot
        ("candidate", np.int32),  # the one that it took in this slot
        ("context", np.int32, (ORDER,)),  # nearest first; the last is padding
    ]
)
_MOVE = np.dtype([("text", np.int32), ("path", np.int32), ("candidate", np.int32)])
_EDIT = np.dtype([("earlier", np.int32), ("slot", np.int32), ("candidate", np.int32)])


class Paths(NamedTuple):
    """Paths, text by text and best first, with the slots where they leave what was written."""

    text: np.ndarray  # by path
    score: np.ndarray  # by path
    path: np.ndarray  # by edit, like the two below. A path's edits run from left to right
    slot: np.ndarray
    candidate: np.ndarray


class _Beams(NamedTuple):
    paths: np.ndarray  # (texts, width)
    sizes: np.ndarray  # by text


def search(slots: Slots, predict: Predict, width: int, margin: float) -> Paths:
    """At most `width` paths for each text, within `margin` of its best. There must be a text."""
    parts: list[Paths] = []
    for first in range(0, len(slots.starts) - 1, _TEXTS_AT_ONCE):
        some = slots._replace(starts=slots.starts[first : first + _TEXTS_AT_ONCE + 1])
        found = _search_together(some, predict, width, margin)
        paths = sum(len(part.text) for part in parts)
        parts.append(found._replace(text=found.text + first, path=found.path + paths))
    return Paths(*map(np.concatenate, zip(*parts)))


def _search_together(slots: Slots, predict: Predict, width: int, margin: float) -> Paths:
    lengths = np.diff(slots.starts)
    old, new = (_Beams(np.zeros((len(lengths), width), _PATH), np.ones_like(lengths)) for _ in "ab")
    old.paths["edit"], old.paths["context"] = _NO_EDIT, [BOS] + [NONE] * (ORDER - 1)
    edits, edit_count = np.empty(lengths.sum() * width, _EDIT), 0
    moves = np.empty(old.paths.size * (slots.stop - slots.first).max(), _MOVE)
    events = np.empty((len(moves), ORDER), np.int32)
    for step in range(lengths.max()):
        new.sizes[:] = 0
        # What was written goes first. Its score shows which candidates are not worth a question.
        for is_written in (True, False):
            count = _list_moves(slots, step, is_written, old, new, margin, moves, events)
            if count:
                _enter_moves(slots, moves[:count], predict(events[:count]), old, new, margin)
        edit_count = _close_step(slots, step, old, new, margin, edits, edit_count)
    return _traced(old, edits)


@kernel
def _list_moves(
    slots: Slots,
    step: int,
    is_written: bool,
    old: _Beams,
    new: _Beams,
    margin: float,
    moves: np.ndarray,
    events: np.ndarray,
) -> int:
    """List the moves that need the language model, and make those that say nothing."""
    count = 0
    for text in range(len(old.sizes)):
        slot = slots.starts[text] + step
        if slot >= slots.starts[text + 1]:
            continue
        first = slots.first[slot] + (not is_written)
        stop = first + 1 if is_written else slots.stop[slot]
        floor = -np.inf if is_written else threshold(new.paths[text], new.sizes[text], margin)
        for number in range(old.sizes[text]):
            path = old.paths[text, number]
            for candidate in range(first, stop):
                if path.score + slots.candidates[candidate].score <= floor:
                    break
                if slots.candidates[candidate].symbol == GAP:
                    _enter(slots, new, text, path, candidate, 0.0, margin)
                    continue
                moves[count].text, moves[count].path, moves[count].candidate = (
                    text,
                    number,
                    candidate,
                )
                events[count, 0] = slots.candidates[candidate].symbol
                for depth in range(1, ORDER):
                    events[count, depth] = path.context[depth - 1]
                count += 1
    return count


@kernel
def _enter_moves(
    slots: Slots, moves: np.ndarray, logs: np.ndarray, old: _Beams, new: _Beams, margin: float
) -> None:
    for at in range(len(moves)):
        move = moves[at]
        _enter(
            slots, new, move.text, old.paths[move.text, move.path], move.candidate, logs[at], margin
        )


@leaf
def _enter(
    slots: Slots, new: _Beams, text: int, path: Any, candidate: int, log: float, margin: float
) -> None:
    beam, symbol = new.paths[text], slots.candidates[candidate].symbol
    score = path.score + slots.candidates[candidate].score + log
    if new.sizes[text] and score <= threshold(beam, new.sizes[text], margin):
        return
    state = path.state if symbol == GAP else fold(path.state, symbol + 1)
    place, new.sizes[text] = make_room(beam, new.sizes[text], state, score)
    if place != REJECTED:
        beam[place] = path
        beam[place].score, beam[place].state, beam[place].candidate = score, state, candidate
        if symbol != GAP:
            beam[place].context[0] = symbol
            for depth in range(1, ORDER):
                beam[place].context[depth] = path.context[depth - 1]


@kernel
def _close_step(
    slots: Slots, step: int, old: _Beams, new: _Beams, margin: float, edits: np.ndarray, count: int
) -> int:
    """The new beams become the old ones. Returns the number of `edits` in use."""
    for text in range(len(old.sizes)):
        slot = slots.starts[text] + step
        if slot >= slots.starts[text + 1]:
            continue
        old.sizes[text] = size_within(new.paths[text], new.sizes[text], margin)
        for number in range(old.sizes[text]):
            path = new.paths[text, number]
            if path.candidate != slots.first[slot]:
                edit = edits[count]
                edit.earlier, edit.slot, edit.candidate = path.edit, slot, path.candidate
                path.edit = count
                count += 1
            old.paths[text, number] = path
    return count


def _traced(beams: _Beams, edits: np.ndarray) -> Paths:
    texts, places = np.nonzero(np.arange(beams.paths.shape[1]) < beams.sizes[:, None])
    paths = beams.paths[texts, places]
    numbers, last, steps = np.arange(len(paths)), paths["edit"], [np.empty((2, 0), int)]
    while (is_open := last != _NO_EDIT).any():
        numbers, last = numbers[is_open], last[is_open]
        steps.append(np.stack([numbers, last]))
        last = edits["earlier"][last]
    owners, made = np.hstack(steps)
    order = np.lexsort((made, owners))
    own = edits[made[order]]
    return Paths(texts, paths["score"], owners[order], own["slot"], own["candidate"])
