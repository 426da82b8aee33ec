"""Places where two long transcripts surely say the same, so that the rest aligns piece by piece."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

RUN = 4  # syllables in a row that both have
_SECONDS_APART = 15.0  # a time within a cue is only a guess
_ON_TIME = 0.8  # the share of the anchors that must be, for the clocks to count as the same

Anchor = tuple[int, int]  # a place in the first transcript, and one in the other
Runs = Mapping[tuple[int, ...], Sequence[int]]
Times = Sequence[float] | None  # by place, never falling


def runs_in(syllables: Sequence[int]) -> Runs:
    """Where each run of syllables starts."""
    places = defaultdict(list)
    for at, run in enumerate(zip(*(syllables[shift:] for shift in range(RUN)))):
        places[run].append(at)
    return dict(places)


def anchors(
    first: Runs, other: Runs, times: Times = None, other_times: Times = None
) -> list[Anchor]:
    """They rise in both transcripts. A repeated run is paired by time, or else in its order."""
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
    """The longest increasing subsequence. No two anchors have the same first place."""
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
