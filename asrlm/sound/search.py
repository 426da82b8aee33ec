"""The beam search for what may have been said, given what was written.

All the sentences of a batch advance together, a character at a time. The language model so gets
its questions in large blocks, which its tables answer fastest, and it may be of any kind.
"""

from typing import Any, NamedTuple

import numpy as np

from asrlm.core.hashing import fold
from asrlm.core.kernels import kernel, leaf
from asrlm.core.search import REJECTED, make_room, size_within, threshold
from asrlm.estimation.hashed import NONE
from asrlm.sound.candidates import GAP, ORDER, Paths, Predict, Slots
from asrlm.text.corpus import BOS

_NO_EDIT = -1
_MEMORY = 2 * (ORDER - 1)  # slots
_TEXTS_AT_ONCE = 512
_PATH = np.dtype(
    [
        ("score", np.float64),
        ("state", np.int64),  # a hash of all its symbols, so that only equal sentences merge
        ("edit", np.int32),  # its last before this slot
        ("candidate", np.int32),  # the one that it took in this slot
        ("kept", np.int32),  # slots since its last edit
        ("context", np.int32, (ORDER,)),  # nearest first; the last is padding
    ]
)
_MOVE = np.dtype([("text", np.int32), ("path", np.int32), ("candidate", np.int32)])
_ENDED = np.dtype([("text", np.int32), ("edit", np.int32), ("score", np.float64)])
_EDIT = np.dtype([("earlier", np.int32), ("slot", np.int32), ("candidate", np.int32)])


class _Beams(NamedTuple):
    paths: np.ndarray  # (texts, width)
    sizes: np.ndarray  # by text


class _Trace(NamedTuple):
    edits: np.ndarray
    ended: np.ndarray  # paths, each with its last edit
    counts: np.ndarray  # how many of each of those two are in use


def search(slots: Slots, predict: Predict, width: int, margin: float) -> Paths:
    """Return short paths of edits all along each text. There must be at least one text.

    A beam holds at most `width` paths, within `margin` of its best. A path ends as soon as the
    model has forgotten its last edit, and is scored against the best of that moment. Only the best
    of those that end goes on, so the beam is never taken up by what lies further back.
    """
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
    most = lengths.sum() * width
    trace = _Trace(np.empty(most, _EDIT), np.empty(most, _ENDED), np.zeros(2, np.int64))
    moves = np.empty(old.paths.size * (slots.stop - slots.first).max(), _MOVE)
    events = np.empty((len(moves), ORDER), np.int32)
    for step in range(lengths.max()):
        new.sizes[:] = 0
        # What was written goes first. Its score shows which candidates are not worth a question.
        for is_written in (True, False):
            count = _list_moves(slots, step, is_written, old, new, margin, moves, events)
            if count:
                _enter_moves(slots, moves[:count], predict(events[:count]), old, new, margin)
        _close_step(slots, step, old, new, margin, trace)
    return _traced(trace)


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
                moves[count].text = text
                moves[count].path = number
                moves[count].candidate = candidate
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
    slots: Slots, step: int, old: _Beams, new: _Beams, margin: float, trace: _Trace
) -> None:
    """Make the new beams the old ones, without the paths that end here."""
    for text in range(len(old.sizes)):
        slot, last = slots.starts[text] + step, slots.starts[text + 1] - 1
        if slot > last:
            continue
        best, size, has_plain = new.paths[text, 0].score, 0, False
        for number in range(size_within(new.paths[text], new.sizes[text], margin)):
            path = new.paths[text, number]
            path.kept += 1
            if path.candidate != slots.first[slot]:
                edit = trace.edits[trace.counts[0]]
                edit.earlier, edit.slot, edit.candidate = path.edit, slot, path.candidate
                path.edit, path.kept = trace.counts[0], 0
                trace.counts[0] += 1
            is_plain = path.edit == _NO_EDIT or path.kept >= _MEMORY
            if (is_plain or slot == last) and path.edit != _NO_EDIT:
                ended = trace.ended[trace.counts[1]]
                ended.text, ended.edit, ended.score = text, path.edit, path.score - best
                path.edit = _NO_EDIT
                trace.counts[1] += 1
            if not (is_plain and has_plain):
                old.paths[text, size] = path
                size += 1
            has_plain = has_plain or is_plain
        old.sizes[text] = size


def _traced(trace: _Trace) -> Paths:
    paths = trace.ended[: trace.counts[1]]
    paths = paths[np.argsort(paths["text"], kind="stable")]
    numbers, last, steps = np.arange(len(paths)), paths["edit"], [np.empty((2, 0), int)]
    while (is_open := last != _NO_EDIT).any():
        numbers, last = numbers[is_open], last[is_open]
        steps.append(np.stack([numbers, last]))
        last = trace.edits["earlier"][last]
    owners, made = np.hstack(steps)
    order = np.lexsort((made, owners))
    edits = trace.edits[made[order]]
    texts = paths["text"].astype(np.int64)
    return Paths(texts, paths["score"], owners[order], edits["slot"], edits["candidate"])
