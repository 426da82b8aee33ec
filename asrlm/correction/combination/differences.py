"""Where another transcript differs from a recording, as edits that would make the two agree.

Spoken forms are compared, so 25 and 二十五 do not differ, nor do 100 and 一零零.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.evaluation.spelling import chinese_readings
from asrlm.sound.alignment import UNPAIRED, TimedUnits, cheapest_pairs, letters_of
from asrlm.speech.edits import Edit
from asrlm.speech.recording import MARKS, Recording, Segment, joined_words
from asrlm.text.corpus import offsets_of
from asrlm.text.numbers import NUMERALS, Number, in_figures
from asrlm.text.scripts import BY_CHARACTER, compiled, has_han

_UNIT = f"[{BY_CHARACTER}]|[^{BY_CHARACTER}\\s{MARKS}]+"
Name = tuple[str, str]  # a subfolder, and an utterance's id or a recording's name


class Unit(NamedTuple):
    """A character or a Latin word, at [start:stop] of the recording's spoken text."""

    text: str
    recording: Recording
    start: int
    stop: int
    segment: Segment

    @property
    def written(self) -> str:
        return self.recording.written(self.start, self.stop)

    @property
    def is_foreign(self) -> bool:
        return self.recording.mandarin[self.start] == " "

    @property
    def opens_clause(self) -> bool:
        return not self.start or self.recording.spoken[self.start - 1] in MARKS

    @property
    def figure(self) -> tuple[int, int] | None:
        """The span of the number in digits that it is a part of, if there is one."""
        if self.recording.is_fixed[self.start] and not self.text.isascii():
            span = self.recording.written_span(self.start, self.stop)
            return span if any(map(str.isdigit, self.written)) else None
        return None

    @property
    def number(self) -> Number:
        text = self.recording.text
        (start, stop) = self.recording.written_span(self.start, self.stop)
        return Number(self.written, text[max(start - 1, 0) : start], text[stop : stop + 1])


class Speech:
    """Recordings as one row of units to align. `parts` has the units of each name."""

    def __init__(self, recordings: Sequence[Recording]):
        self.units: list[Unit] = []
        self.parts: dict[Name, range] = {}
        for recording in recordings:
            for segment, span in zip(recording.segments, recording.segment_spans()):
                name, count = (segment.folder, segment.recording), len(self.units)
                found = compiled(_UNIT).finditer(recording.spoken, *span)
                self.units += (Unit(one[0], recording, *one.span(), segment) for one in found)
                earlier = self.parts.get(name, range(count, count))
                self.parts[name] = range(
                    earlier.start if earlier.stop == count else count, len(self.units)
                )

    def to_align(self, part: range) -> TimedUnits:
        units = self.units[part.start : part.stop]
        is_timed = all(unit.segment.times for unit in units)
        return TimedUnits(
            [u.text for u in units], list(accumulate(_times(units), max)) if is_timed else None
        )


def _times(units: Sequence[Unit]) -> Iterator[float]:
    """Give each unit a time, spread evenly over its segment."""
    for _, group in groupby(units, lambda unit: id(unit.segment)):
        in_segment = list(group)
        start, end = in_segment[0].segment.times or (0.0, 0.0)
        yield from (start + (end - start) * at / len(in_segment) for at in range(len(in_segment)))


def spoken_text(units: Sequence[Unit]) -> str:
    return joined_words(unit.text for unit in units)


def spelling_of(units: Sequence[Unit]) -> str:
    """Join units as they are spoken, but keep the case of Latin words."""
    return joined_words(unit.written if unit.text.isascii() else unit.text for unit in units)


class Gap(NamedTuple):
    """At [start:stop] of the recording's spoken text, the two have too little in common."""

    start: int
    stop: int
    segment: int  # the place among the recording's segments of the one where it starts
    heard: str  # the Mandarin that the other has there
    is_foreign: bool  # it has another language there too
    is_paired: bool  # this is one utterance, and the other has a text under the same id


class Differences:
    """Where another transcript differs from a recording, and where it abstains.

    The differences are as small as they can be, and run from left to right. They are kept as
    arrays, since each task of a worker takes them all along.
    """

    def __init__(self, differences: Sequence[Edit], gaps: Sequence[Gap]):
        self._starts, self._stops = _columns(differences)
        texts = [e.text if e.spelling is None else f"{e.text}\n{e.spelling}" for e in differences]
        self._texts, self._offsets = "".join(texts), offsets_of(map(len, texts))
        self._gap_starts, self._gap_stops = _columns([gap for gap in gaps if gap.start < gap.stop])
        self.gaps = gaps

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"gaps": ()}

    def differences(self, start: int, stop: int) -> list[Edit]:
        """Return the differences that overlap or touch this span."""
        found = []
        for at in range(self._stops.searchsorted(start), self._starts.searchsorted(stop, "right")):
            stored = self._texts[self._offsets[at] : self._offsets[at + 1]]
            text, is_spelt, spelling = stored.partition("\n")
            span = int(self._starts[at]), int(self._stops[at])
            found.append(Edit(*span, text, spelling=spelling if is_spelt else None))
        return found

    def agrees(self, start: int, stop: int) -> bool:
        """Tell whether the other transcript has all of this span just as the recording does."""
        return not self.abstains(start, stop) and not any(
            edit[:2] == (start, stop) or (edit.start < stop and start < edit.stop)
            for edit in self.differences(start, stop)
        )

    def abstains(self, start: int, stop: int) -> bool:
        """Tell whether any of this span lies in a gap. An empty span counts if it touches one."""
        start, stop = (start - 1, stop + 1) if start == stop else (start, stop)
        at = self._gap_stops.searchsorted(start, "right")
        return bool(at < len(self._gap_starts) and self._gap_starts[at] < stop)


def touching_runs(differences: Sequence[Edit]) -> list[list[Edit]]:
    runs: list[list[Edit]] = []
    for edit in differences:
        if not runs or runs[-1][-1].stop != edit.start:
            runs.append([])
        runs[-1].append(edit)
    return runs


def join_differences(recording: Recording, run: Sequence[Edit]) -> Edit:
    """Join differences that touch into one edit. Digits and Latin words keep their spelling."""
    start, stop, spelling = run[0].start, run[-1].stop, None
    if any(edit.spelling is not None for edit in run):
        spelling = "".join(edit.text if edit.spelling is None else edit.spelling for edit in run)
        spelling = recording.spelt_as_listed(spelling, -1, start, stop)
    return Edit(start, stop, "".join(edit.text for edit in run), spelling=spelling)


def _columns(spans: Sequence[Edit | Gap]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([span.start for span in spans], int), np.array(
        [span.stop for span in spans], int
    )


Link = tuple[Unit | None, Unit | None]  # of the first transcript, and of the other
_SAME_NAME = 0.5  # the share of their letters that two spellings have in common


def is_same(link: Link) -> bool:
    return link[0] is not None and link[1] is not None and link[0].text == link[1].text


def differences_in(links: Sequence[Link]) -> Iterator[Edit]:
    """Yield the edits that would make the first transcript say what the other does."""
    for start, stop in _runs(links):
        ours, theirs = ([u for u in side if u] for side in zip(*links[start:stop]))
        before = next((links[at][0] for at in range(start - 1, -1, -1) if links[at][0]), None)
        after = next((links[at][0] for at in range(stop, len(links)) if links[at][0]), None)
        run = links[start:stop]
        if any(unit.figure for unit in (*ours, *theirs)):
            run = _with_numbers_read_alike(ours, theirs)
        if (
            all(map(is_same, run))
            or _bare(ours) == _bare(theirs)
            or _is_transliterated(ours, theirs)
        ):
            continue
        if _changes_a_figure(run) or not all(has_han(unit.text) for unit in (*ours, *theirs)):
            yield from _as_one(ours, theirs, before, after)
        else:
            yield from _one_by_one(run, before, after)


def _bare(units: Sequence[Unit]) -> str:
    return "".join(unit.text for unit in units)


def _is_transliterated(ours: Sequence[Unit], theirs: Sequence[Unit]) -> bool:
    """Tell whether one has a name in Latin letters, and the other its sounds in Chinese."""
    latin, chinese = sorted(map(_bare, (ours, theirs)), key=has_han)
    if not (latin.isascii() and latin.isalpha() and chinese and all(map(has_han, chinese))):
        return False
    return Levenshtein.normalized_similarity(latin, letters_of(chinese)) >= _SAME_NAME


def _runs(links: Sequence[Link]) -> Iterator[tuple[int, int]]:
    """Yield the runs of links that differ, each with the whole of any number that it touches."""
    done = 0
    for at in (at for at, link in enumerate(links) if not is_same(link)):
        if at >= done:
            start, stop = at, at + 1
            while start > done and _has_figure(links[start - 1]):
                start -= 1
            while stop < len(links) and (_has_figure(links[stop]) or not is_same(links[stop])):
                stop += 1
            yield start, (done := stop)


def _has_figure(link: Link) -> bool:
    return any(unit and unit.figure for unit in link)


def _with_numbers_read_alike(ours: Sequence[Unit], theirs: Sequence[Unit]) -> list[Link]:
    """Link the units anew, with each number of the other read as the first has it, if it can be."""
    said, heard = _bare(ours), ""
    for figure, group in groupby(theirs, lambda unit: unit.figure):
        units = list(group)
        readings = chinese_readings(units[0].number, said) if figure else []
        heard += max((r for r in readings if r in said), key=len, default=_bare(units))
    for figure, group in groupby(ours, lambda unit: unit.figure):
        if figure and _bare(units := list(group)) not in heard:
            found = [r for r in chinese_readings(units[0].number, heard) if r in heard]
            heard = heard.replace(max(found, key=len), _bare(units), 1) if found else heard
    if heard == said:
        return [(unit, unit) for unit in ours]
    if heard != _bare(theirs):
        theirs = [theirs[min(at, len(theirs) - 1)]._replace(text=c) for at, c in enumerate(heard)]
    pairs = cheapest_pairs([unit.text for unit in ours], [unit.text for unit in theirs])
    return [
        (None if a == UNPAIRED else ours[a], None if b == UNPAIRED else theirs[b]) for a, b in pairs
    ]


def _changes_a_figure(run: Sequence[Link]) -> bool:
    """Tell whether a run changes a figure of the first transcript, or adds a numeral to one."""
    changed = [link for link in run if not is_same(link)]
    return any(ours and ours.figure for ours, _ in run) and any(
        (ours and ours.figure) or (theirs and theirs.text in NUMERALS) for ours, theirs in changed
    )


def _as_one(
    ours: Sequence[Unit], theirs: Sequence[Unit], before: Unit | None, after: Unit | None
) -> Iterator[Edit]:
    """Make one edit, since a number or a Latin word changes as a whole. It never spans a mark."""
    text, spelling = spoken_text(theirs), spelling_of(theirs)
    if not ours:
        for place, units in _insertions(theirs, before, after):
            yield Edit(place, place, spoken_text(units), spelling=spelling_of(units))
    elif not any(unit.opens_clause for unit in ours[1:]):
        has_figure = any(unit.figure or unit.text.isdigit() for unit in ours)
        spelling = _in_figures(theirs) if has_figure else spelling
        yield Edit(ours[0].start, ours[-1].stop, text, spelling=spelling)


def _in_figures(units: Sequence[Unit]) -> str:
    """Write the new number in digits, as the first transcript has the old one."""
    if not any(unit.figure for unit in units):
        return in_figures(spelling_of(units))
    groups = ((figure, list(group)) for figure, group in groupby(units, lambda unit: unit.figure))
    return "".join(group[0].written if figure else spelling_of(group) for figure, group in groups)


def _one_by_one(run: Sequence[Link], before: Unit | None, after: Unit | None) -> Iterator[Edit]:
    groups = [list(group) for _, group in groupby(run, lambda link: link[0] is None)]
    for links, following in zip(groups, [*(group[0][0] for group in groups[1:]), after]):
        for ours, theirs in links:
            if ours and not is_same((ours, theirs)):
                yield Edit(ours.start, ours.stop, theirs.text if theirs else "")
            before = ours or before
        if links[0][0] is None:
            added = [theirs for _, theirs in links if theirs]
            for place, units in _insertions(added, before, following):
                yield Edit(place, place, spoken_text(units))


def _insertions(
    added: Sequence[Unit], before: Unit | None, after: Unit | None
) -> Iterator[tuple[int, Sequence[Unit]]]:
    """Place added units. The other's own marks tell on which side of our mark they go."""
    cut = len(added)
    if before is None or (after and after.opens_clause):
        cut = max((at for at, unit in enumerate(added) if unit.opens_clause), default=cut)
    cut = cut if before else 0
    if before and cut:
        yield before.stop, added[:cut]
    if after and cut < len(added):
        yield after.start, added[cut:]
