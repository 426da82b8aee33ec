"""Align two transcripts of the same speech by sound and by character, in linear time.

A unit is a Chinese character or a Latin word. Tones do not count, and sounds that many accents
merge are the same.
"""

import functools
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise, product
from statistics import median

from rapidfuzz.distance import Levenshtein

from asrlm.core.jobs import lazy
from asrlm.sound.sounds import SOUNDLESS, loose_syllables, numbered, sounds, split_syllable

_FIRST_CODE = 0xF0000  # of a private plane


@functools.lru_cache(maxsize=50_000)
def unit_readings(unit: str) -> tuple[str, str]:
    """Return a character's two commonest readings as phone codes, or a word as it is spelt."""
    spellings, usual, other = loose_syllables()
    number = numbered([unit])[0] if len(unit) == 1 else SOUNDLESS
    if usual[number] == len(spellings):
        return unit, unit
    return _phones()[usual[number]], _phones()[other[number]]


@functools.cache
def _phones() -> list[str]:
    """Return a code for each syllable: one character for its initial, and one for its final."""
    parts = [(f"{initial}-", final) for initial, final in map(split_syllable, loose_syllables()[0])]
    codes = {part: chr(code) for code, part in enumerate(sorted(set(chain(*parts))), _FIRST_CODE)}
    return [codes[initial] + codes[final] for initial, final in parts]


def phones_of(units: Iterable[str]) -> str:
    return "".join(unit_readings(unit)[0] for unit in units)


def letters_of(characters: str) -> str:
    """Return the usual pinyin of some characters, run together."""
    syllables = sounds().readings.syllables[numbered([characters]), 0]
    return "".join(sounds().spellings[syllable] for syllable in syllables.tolist())


def unit_distance(first: str, other: str) -> float:
    """Return 0 for the same sound, 0.5 for the same initial or final, and at most 1."""
    pairs = ((a, b) for a in unit_readings(first) for b in unit_readings(other))
    return min(Levenshtein.normalized_distance(*pair) for pair in pairs)


RUN = 4  # syllables in a row that both have
_SECONDS_APART = 15.0  # a time within a cue is only a guess
_ON_TIME = 0.8  # the share of the anchors that must be, for the clocks to count as the same

Anchor = tuple[int, int]  # a place in the first transcript, and one in the other
Runs = Mapping[tuple[int, ...], Sequence[int]]
Times = Sequence[float] | None  # by place, never falling


def runs_in(syllables: Sequence[int]) -> Runs:
    """Return where each run of syllables starts."""
    places = defaultdict(list)
    for at, run in enumerate(zip(*(syllables[shift:] for shift in range(RUN)))):
        places[run].append(at)
    return dict(places)


def anchors(
    first: Runs, other: Runs, times: Times = None, other_times: Times = None
) -> list[Anchor]:
    """Find places where two transcripts surely agree, in the order of both.

    A run that occurs several times is paired by time, or else in its order.
    """
    shared = [(places, other[run]) for run, places in first.items() if run in other]
    found = [
        pair for ours, theirs in shared if len(ours) == len(theirs) for pair in zip(ours, theirs)
    ]
    chain = _longest_chain(found)
    if times and other_times:
        lags = [other_times[theirs] - times[ours] for ours, theirs in chain]
        lag = median(lags or [0.0])
        if sum(abs(one - lag) <= _SECONDS_APART for one in lags) >= _ON_TIME * len(lags):
            by_run = (_nearest(*pair, times, other_times, lag) for pair in shared)
            chain = _longest_chain([anchor for of_run in by_run for anchor in of_run])
    return chain


def _nearest(
    ours: Sequence[int],
    theirs: Sequence[int],
    times: Sequence[float],
    other_times: Sequence[float],
    lag: float,
) -> Iterator[Anchor]:
    for place in ours:
        due = times[place] + lag
        at = bisect_left(theirs, due, key=other_times.__getitem__)
        apart, nearest = min(
            (abs(other_times[p] - due), p) for p in theirs[max(at - 1, 0) : at + 1]
        )
        if apart <= _SECONDS_APART:
            yield place, nearest


def _longest_chain(found: list[Anchor]) -> list[Anchor]:
    """Return the longest increasing subsequence. No two anchors have the same first place."""
    found = sorted(found)
    ends: list[int] = []  # by length, the anchor that ends such a chain soonest
    before: list[int] = []
    for number, (_, place) in enumerate(found):
        length = bisect_left(ends, place, key=lambda end: found[end][1])
        before.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [number]
    chain, number = [], ends[-1] if ends else -1
    while number >= 0:
        chain.append(found[number])
        number = before[number]
    return chain[::-1]


UNPAIRED = -1
Pair = tuple[int, int]  # a unit of the first transcript and one of the other. Either may be NONE
_OTHER_CHARACTER, _UNPAIRED = 0.25, 0.8  # costs, beside 1 for a wholly different sound
_MOST_CELLS = 600  # of the exact search
_LONGEST_UNANCHORED = 5_000  # units in both. So many with no run in common are other speech
_NEARLY_AS_LONG = 6  # units more at an end, where both may still end with the same speech
_LONG_END = 200  # units with no anchor, which are hardly the same speech
_SLACK = 20  # units that the other may have beyond the first's ends, and half as many again


class TimedUnits:
    """Characters and Latin words."""

    def __init__(self, texts: Sequence[str], times: Times = None):
        self.texts, self.times = texts, times

    def __len__(self) -> int:
        return len(self.texts)

    @lazy
    def syllables(self) -> list[int]:
        return [hash(unit_readings(text)[0]) for text in self.texts]

    @lazy
    def runs(self) -> Runs:
        return runs_in(self.syllables)


def aligned(first: TimedUnits, other: TimedUnits) -> list[Pair]:
    """Pair each unit of the first, in order. What the other has far beyond its ends is left out."""
    chain = anchors(first.runs, other.runs, first.times, other.times)
    if not chain:
        is_comparable = len(other) <= _reach(len(first))
        return aligned_within(first, range(len(first)), other, range(len(other) * is_comparable))
    (head, other_head), (tail, other_tail) = chain[0], chain[-1]
    before = other.syllables[max(other_head - _reach(head), 0) : other_head][::-1]
    after = other.syllables[other_tail : other_tail + _reach(len(first) - tail)]
    start = other_head - _matching_length(first.syllables[:head][::-1], before)
    stop = other_tail + _matching_length(first.syllables[tail:], after)
    pairs: list[Pair] = []
    for (left, other_left), (right, other_right) in pairwise(
        [(0, start), *chain, (len(first), stop)]
    ):
        if right - left == 1 == other_right - other_left:
            pairs.append((left, other_left))
        else:
            pairs += aligned_within(
                first, range(left, right), other, range(other_left, other_right)
            )
    return pairs


def _reach(units: int) -> int:
    return units + units // 2 + _SLACK


def _matching_length(ours: list[int], theirs: list[int]) -> int:
    """Return how many of their syllables stand for ours, beyond the outermost anchor."""
    if len(theirs) <= len(ours) + _NEARLY_AS_LONG or len(ours) > _LONG_END:
        return len(theirs)

    def misfit(count: int) -> tuple[int, int]:
        return Levenshtein.distance(ours, theirs[:count]), abs(count - len(ours))

    return min(range(len(theirs) + 1), key=misfit)


def aligned_within(first: TimedUnits, ours: range, other: TimedUnits, theirs: range) -> list[Pair]:
    """Pair all the units of two ranges. Only the gaps between equal syllables are searched."""
    pairs: list[Pair] = []
    if min(len(ours), len(theirs)) > _LONGEST_UNANCHORED:
        return unpaired(ours, theirs)
    sounds = first.syllables[ours.start : ours.stop], other.syllables[theirs.start : theirs.stop]
    done = other_done = 0
    for start, other_start, size in Levenshtein.opcodes(*sounds).as_matching_blocks():
        is_edge = (start, other_start) == (0, 0) or (start + size, other_start + size) == (
            len(ours),
            len(theirs),
        )
        if size > 1 or is_edge:  # a lone syllable may be equal by chance
            pairs += _searched(first, ours[done:start], other, theirs[other_done:other_start])
            done, other_done = start + size, other_start + size
            pairs += zip(ours[start:done], theirs[other_start:other_done])
    return pairs


def unpaired(ours: range, theirs: range) -> list[Pair]:
    return [*((at, UNPAIRED) for at in ours), *((UNPAIRED, at) for at in theirs)]


def _searched(first: TimedUnits, ours: range, other: TimedUnits, theirs: range) -> list[Pair]:
    if not 0 < len(ours) * len(theirs) <= _MOST_CELLS:
        return unpaired(ours, theirs)
    found = cheapest_pairs([first.texts[at] for at in ours], [other.texts[at] for at in theirs])
    return [
        (UNPAIRED if a == UNPAIRED else ours[a], UNPAIRED if b == UNPAIRED else theirs[b])
        for a, b in found
    ]


@functools.lru_cache(maxsize=100_000)
def pair_cost(first: str | None, other: str | None) -> float:
    if first is None or other is None:
        return _UNPAIRED
    return 0.0 if first == other else _OTHER_CHARACTER + unit_distance(first, other)


def cheapest_pairs(first: Sequence[str], other: Sequence[str]) -> list[Pair]:
    """Return the alignment with the least sum of `pair_cost`."""
    best: dict[Pair, tuple[float, Pair]] = {(0, 0): (0.0, (0, 0))}  # with the cell before
    for row, column in product(range(len(first) + 1), range(len(other) + 1)):
        steps = [
            (best[cell][0] + pair_cost(*_texts(first, other, cell, (row, column))), cell)
            for cell in ((row - 1, column - 1), (row - 1, column), (row, column - 1))
            if cell in best
        ]
        if steps:
            best[row, column] = min(steps)
    return list(_traced(best, (len(first), len(other))))[::-1]


def _texts(
    first: Sequence[str], other: Sequence[str], before: Pair, cell: Pair
) -> tuple[str | None, str | None]:
    """Return the unit that a step from one cell to the next takes from each side, if any."""
    return (
        first[before[0]] if before[0] < cell[0] else None,
        other[before[1]] if before[1] < cell[1] else None,
    )


def _traced(best: dict[Pair, tuple[float, Pair]], cell: Pair) -> Iterator[Pair]:
    while cell != (0, 0):
        row, column = best[cell][1]
        yield row if row < cell[0] else UNPAIRED, column if column < cell[1] else UNPAIRED
        cell = row, column
