"""Recordings as a row of units to align, each with its way back to how it was written."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from asrlm.formats.transcripts.recording import MARKS, Recording
from asrlm.formats.transcripts.segments import Segment, joined_words
from asrlm.sound.alignment import Units
from asrlm.text.numbers import Number
from asrlm.text.scripts import BY_CHARACTER, compiled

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
        """Where the number is written that it is a part of, if that is in digits."""
        if self.recording.is_fixed[self.start] and not self.text.isascii():
            span = self.recording.written_span(self.start, self.stop)
            return span if any(map(str.isdigit, self.written)) else None
        return None

    @property
    def number(self) -> Number:
        text, (start, stop) = (
            self.recording.text,
            self.recording.written_span(self.start, self.stop),
        )
        return Number(self.written, text[max(start - 1, 0) : start], text[stop : stop + 1])


class Speech:
    """`parts` has the units of each name."""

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

    def to_align(self, part: range) -> Units:
        units = self.units[part.start : part.stop]
        is_timed = all(unit.segment.times for unit in units)
        return Units(
            [u.text for u in units], list(accumulate(_times(units), max)) if is_timed else None
        )


def _times(units: Sequence[Unit]) -> Iterator[float]:
    """Spread evenly over each segment."""
    for _, group in groupby(units, lambda unit: id(unit.segment)):
        in_segment = list(group)
        start, end = in_segment[0].segment.times or (0.0, 0.0)
        yield from (start + (end - start) * at / len(in_segment) for at in range(len(in_segment)))


def spoken_text(units: Sequence[Unit]) -> str:
    return joined_words(unit.text for unit in units)


def spelling_of(units: Sequence[Unit]) -> str:
    """As they are spoken, but for the case of Latin words."""
    return joined_words(unit.written if unit.text.isascii() else unit.text for unit in units)
