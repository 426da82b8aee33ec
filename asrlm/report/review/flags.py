"""Flag what a recognizer seems to have invented. Only a person removes it."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from asrlm.formats.transcripts.recording import Recording
from asrlm.text.inventions import APART, loops, stock_lines

LOOP, REPEAT, STOCK = "loop", "repeat", "stock"


class Flag(NamedTuple):
    """[start:stop] of a segment's text could go."""

    kind: str
    segment: int  # its number
    start: int
    stop: int


def flags_in(recording: Recording) -> list[list[Flag]]:
    """For each invention, its parts in the segments that it covers."""
    text = recording.text
    if recording.segments[0].is_whole:  # people may well say the same in separate utterances
        text = APART.join(segment.text for segment in recording.segments)
    found = [list(_parts(recording, start, stop)) for start, stop in loops(text)]
    for segment in recording.segments:
        for span in stock_lines(segment.text):
            found.append([_flag(STOCK, STOCK, segment.number, segment.text, *span)])
    return found


def _parts(recording: Recording, start: int, stop: int) -> Iterator[Flag]:
    first, last = (bisect_right(recording.offsets, at) - 1 for at in (start, stop - 1))
    for at in range(first, last + 1):
        segment, offset = recording.segments[at], recording.offsets[at]
        span = max(start - offset, 0), min(stop - offset, len(segment.text))
        if any(map(str.isalnum, segment.text[slice(*span)])):
            yield _flag(LOOP, REPEAT, segment.number, segment.text, *span)


def _flag(kind: str, of_whole: str, number: int, text: str, start: int, stop: int) -> Flag:
    """Where it has all the words of its segment, the marks go too."""
    if any(map(str.isalnum, text[:start] + text[stop:])):
        return Flag(kind, number, start, stop)
    return Flag(of_whole, number, 0, len(text))
