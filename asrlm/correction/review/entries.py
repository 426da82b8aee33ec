"""The entries of a review: each is a place in a recording, with the texts that it could have."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import NamedTuple

from asrlm.formats.transcripts.document import Edits
from asrlm.speech.edits import Edit, edited
from asrlm.speech.recording import Recording, Segment
from asrlm.speech.screening import APART, loops, stock_lines
from asrlm.text.language import CHINESE
from asrlm.text.scripts import HAN, has_han, to_simplified
from asrlm.text.terms import Terms

LOOP, REPEAT, STOCK = "loop", "repeat", "stock"


class Flag(NamedTuple):
    """A span of a segment's text that the recognizer seems to have invented."""

    kind: str
    segment: int  # its number
    start: int
    stop: int


def flags_in(recording: Recording) -> list[list[Flag]]:
    """Return each invention as its parts in the segments that it covers."""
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
    """Flag a span. If it has all the words of its segment, flag the punctuation too."""
    if any(map(str.isalnum, text[:start] + text[stop:])):
        return Flag(kind, number, start, stop)
    return Flag(of_whole, number, 0, len(text))


SUGGESTED = 0.05  # the least confidence of a change that was not made, for an entry of its own
_MOST_OPTIONS, _WORD_REACH = 5, 4
# A space between two lines or two words is no part of a change.
_BREAK = re.compile(f"(?<=[{HAN}]) (?=[{HAN}])")


class Corrected(NamedTuple):
    """A recording, with the edits that are made, and each other way to change some place."""

    recording: Recording
    edits: Edits
    alternatives: Sequence[Edits] = ()


class Option(NamedTuple):
    """One way to change an entry. `start` and `stop` are places of the written text."""

    start: int
    stop: int
    edits: Edits
    is_made: bool = False
    flag: str = ""  # it removes an invention of this kind

    @property
    def confidence(self) -> float:
        return min(edit.confidence for edits in self.edits.values() for edit in edits)

    @property
    def sources(self) -> list[str]:
        edits = (edit for of_segment in self.edits.values() for edit in of_segment)
        return list(dict.fromkeys(source for edit in edits for source in edit.sources))


class EntryPart(NamedTuple):
    """A stretch of an entry within one segment, and within one line of that."""

    segment: Segment
    start: int
    stop: int

    @property
    def text(self) -> str:
        return self.segment.text[self.start : self.stop]


@dataclass
class Entry:
    """A place to review. The change that was made, if any, is its first option."""

    recording: Recording
    start: int
    stop: int
    options: list[Option]

    @property
    def parts(self) -> list[EntryPart]:
        offsets, parts = self.recording.offsets, list[EntryPart]()
        first, last = bisect_left(offsets, self.start), bisect_right(offsets, self.stop) - 1
        numbers = {number for option in self.options for number in option.edits}
        for at in range(max(first - 1, 0), last + 1):
            segment = self.recording.segments[at]
            start, stop = max(self.start - offsets[at], 0), self.stop - offsets[at]
            if segment.number in numbers or start < min(stop, len(segment.text)):
                stop = min(stop, len(segment.text))
                breaks = (
                    at
                    for found in _BREAK.finditer(segment.text, start, stop)
                    for at in found.span()
                )
                edges = [start, *breaks, stop]
                parts += (EntryPart(segment, *span) for span in zip(edges[::2], edges[1::2]))
        return parts

    def text(self, option: Option | None = None) -> str:
        """Return its text as it was written, or under this option."""
        texts = []
        for segment, group in groupby(self.parts, lambda part: part.segment):
            parts, edits = list(group), option.edits.get(segment.number, ()) if option else ()
            texts.append(
                _BREAK.sub("", edited(segment.text, edits, parts[0].start, parts[-1].stop))
            )
        return "".join(texts)


def entries_of(corrected: Corrected, flags: Iterable[Flag], listed: Terms | None) -> list[Entry]:
    """Return a recording's entries from left to right. Options that overlap or touch share one."""
    recording = corrected.recording
    offsets = {s.number: offset for s, offset in zip(recording.segments, recording.offsets)}

    def option(edits: Edits, is_made: bool = False, flag: str = "") -> Option:
        places = [offsets[n] + at for n, found in edits.items() for e in found for at in e[:2]]
        return Option(min(places), max(places), edits, is_made, flag)

    options = [option({n: [e]}, True) for n, found in corrected.edits.items() for e in found]
    options += map(option, filter(None, corrected.alternatives))
    options += (option({f.segment: [Edit(f.start, f.stop, "")]}, flag=f.kind) for f in flags)
    entries = [
        entry
        for group in _groups(recording.text, options)
        if _is_worth_a_look(entry := _entry(recording, group))
    ]
    for number, entry in enumerate(entries):
        left = entries[number - 1].stop if number else 0
        right = entries[number + 1].start if number + 1 < len(entries) else len(recording.text)
        _widen_to_words(entry, left, right, listed)
    return entries


def _groups(text: str, options: Iterable[Option]) -> Iterator[list[Option]]:
    """Group the options. Flags on neighbouring cues stay apart, so that each can be decided."""
    group, stop = list[Option](), 0
    for option in sorted(options, key=lambda option: (option.start, not option.flag, option.stop)):
        touches = option.start == stop or (option.start == stop + 1 and _BREAK.match(text, stop))
        is_beside = touches and not (option.flag or any(o.flag for o in group))
        if group and option.start >= stop and not is_beside:
            yield group
            group = []
        group.append(option)
        stop = max(stop, option.stop)
    if group:
        yield group


def _entry(recording: Recording, group: Sequence[Option]) -> Entry:
    entry = Entry(recording, group[0].start, max(option.stop for option in group), list(group))
    made: dict[int, list[Edit]] = {}
    for option in (option for option in group if option.is_made):
        for number, edits in option.edits.items():
            made.setdefault(number, []).extend(edits)
    flags = sorted((o for o in group if o.flag), key=lambda option: option.start - option.stop)
    others = sorted((o for o in group if not o.is_made and not o.flag), key=lambda o: -o.confidence)
    as_made = [Option(entry.start, entry.stop, made, is_made=True)] if made else []
    by_text: dict[str, Option] = {}
    for option in as_made + (flags[:1] or others):  # invented text is not worth mending
        if option.is_made or entry.text(option) != entry.text():
            by_text.setdefault(entry.text(option), option)
    entry.options = list(by_text.values())[:_MOST_OPTIONS]
    return entry


def _is_worth_a_look(entry: Entry) -> bool:
    return any(option.is_made or option.confidence >= SUGGESTED for option in entry.options)


def _widen_to_words(entry: Entry, first: int, last: int, listed: Terms | None) -> None:
    """Widen an entry within [first:last], since a person thinks of 改格 and not of 格."""
    parts = entry.parts
    if any(option.flag for option in entry.options):
        return
    left = parts[0].segment.text[: parts[0].start][-min(_WORD_REACH, entry.start - first) :]
    left = left if entry.start > first else ""
    right = parts[-1].segment.text[parts[-1].stop :][: min(_WORD_REACH, last - entry.stop)]
    new = entry.text(entry.options[0])
    text = to_simplified(left + new + right).replace(" ", "，")
    edges = list(accumulate(map(len, CHINESE.first_segmentation(text)), initial=0))
    for _, start, stop in listed.within(text) if listed else ():
        edges = [start, stop, *(edge for edge in edges if not start < edge < stop)]
    if max(edges) == len(left + new + right):
        more_left = left[max(edge for edge in edges if edge <= len(left)) :]
        more_right = right[: min(e for e in edges if e >= len(left + new)) - len(left + new)]
        if all(map(has_han, more_left + more_right)):
            entry.start, entry.stop = entry.start - len(more_left), entry.stop + len(more_right)
    if entry.start == entry.stop:  # a rule needs a character to hold on to
        if left[-1:].strip():
            entry.start -= 1
        elif right[:1].strip():
            entry.stop += 1
