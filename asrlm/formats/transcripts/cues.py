"""Cues of any format, and which of their text is speech.

Labels and descriptions of sounds are typed, and not heard. Rolling, growing and highlighted
captions show the same speech several times. It counts once, and the others are copies of it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

from asrlm.core.errors import located
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.lists.records import tidy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.formats.transcripts.labels import CLOCK, SOUND, Opening, openings_of
from asrlm.formats.transcripts.segments import Segment, check_transcript_size, single

_ROW = re.compile(r"[^\r\n]+")
_LONGEST_GAP = 0.5  # seconds, between two cues that show the same speech
_FEWEST_GROWING = 3  # cues
_MOST_ROWS = 8  # of a cue that rolls
_WORD_TIME = re.compile(f"<{CLOCK}>")


class Cue(NamedTuple):
    """`text` has no markup, and line breaks as they are. It goes one to one with `characters`."""

    line: int
    text: str
    characters: Callable[[], Sequence[Character]]
    times: tuple[float, float] | None = None
    speaker: str | None = None
    marked: str = ""  # the text with its markup, if it has any
    escape: Callable[[str], str] = str
    markup: str = ""  # as in `Copy`

    def follows(self, previous: "Cue") -> bool:
        if self.times is None or previous.times is None:
            return False
        return self.times[0] - previous.times[1] <= _LONGEST_GAP


class _Row(NamedTuple):
    """The speech of one line of a cue."""

    cue: Cue
    spans: list[tuple[int, int]]
    opening: Opening

    @property
    def text(self) -> str:
        return tidy(" ".join(self.cue.text[start:stop] for start, stop in self.spans))

    def characters(self) -> list[Character]:
        characters = self.cue.characters()
        return [character for start, stop in self.spans for character in characters[start:stop]]


def marked_cue(document: Document, line: int, span: tuple[int, int], pieces: "Pieces") -> Cue:
    """From a stretch of the document."""
    check_transcript_size(span[1] - span[0], document, line)
    characters = partial(pieces.characters, document.text, *span)
    text, marked = "".join(c.value for c in characters()), document.text[slice(*span)]
    if has_broken_character(text):
        problem = "this cue is damaged, or is not in the encoding of the rest."
        raise located(document, line, problem, "Mend it, or name the encoding with --encoding.")
    is_plain = tidy(marked) == tidy(text)
    marked = "" if is_plain else marked
    return Cue(line, text, characters, marked=marked, escape=pieces.escape, markup=pieces.markup)


class Pieces(NamedTuple):
    """How a format writes text. `pattern` matches one piece, with any markup as its first group."""

    pattern: re.Pattern[str]
    unescape: Callable[[str], str] = str
    escape: Callable[[str], str] = str
    markup: str = ""  # as in `Copy`

    def characters(self, text: str, start: int, stop: int) -> list[Character]:
        characters = []
        for piece in self.pattern.finditer(text, start, stop):
            value = "" if piece[1] else "\n" if piece[0] == "\r\n" else self.unescape(piece[0])
            if len(value) == 1:
                characters.append(Character(value, *piece.span()))
            elif not piece[1]:
                places = enumerate(piece[0], piece.start())
                characters += (Character(value, at, at + 1) for at, value in places)
        return characters


def speech_of(document: Document, cues: Sequence[Cue]) -> Iterator[Segment]:
    """A segment for each cue, but for those that only repeat or only name the next speaker."""
    rows = _rows(document, cues)
    originals = (_rolled if _rolls(cues, rows) else _shown_again)(cues, rows)
    owners = [
        at
        for at, of_cue in enumerate(rows)
        if not of_cue
        or any(row.text and (at, n) not in originals for n, row in enumerate(of_cue))
        or not any(row.text or row.opening.speaker for row in of_cue)
    ]
    number_of = {at: number for number, at in enumerate(owners)}
    for at, of_cue in enumerate(rows):
        sources = [originals.get((at, n), at) for n in range(len(of_cue))]
        for owner in {*sources} & number_of.keys():
            copied = [row for row, original in zip(of_cue, sources) if original == owner]
            copy = Copy([number_of[owner]], partial(_characters, copied), cues[at].escape)
            document.note(copy._replace(markup=cues[at].markup))
    announced = None
    for at, (cue, of_cue) in enumerate(zip(cues, rows)):
        openings = [row.opening for row in of_cue[:1]]
        speaker = cue.speaker or next((o.speaker for o in openings), None)
        if at not in number_of:
            announced = speaker or announced
            continue
        text = tidy(" ".join(row.text for n, row in enumerate(of_cue) if (at, n) not in originals))
        times = cue.times or next((opening.times for opening in openings), None)
        yield Segment(
            f"{document}:{cue.line}", single(text), times=times, speaker=speaker or announced
        )


def _characters(rows: Sequence[_Row]) -> list[Character]:
    return [character for row in rows for character in row.characters()]


def _rows(document: Document, cues: Sequence[Cue]) -> list[list[_Row]]:
    lines = [[row for row in _ROW.finditer(cue.text) if row[0].strip()] for cue in cues]
    openings = iter(openings_of([row[0] for of_cue in lines for row in of_cue], document))
    rows: list[list[_Row]] = []
    for cue, of_cue in zip(cues, lines):
        rows.append([])
        for row, opening in zip(of_cue, openings):
            start, stop = row.start() + opening.length, row.end()
            ends = [end for sound in SOUND.finditer(cue.text, start, stop) for end in sound.span()]
            rows[-1].append(_Row(cue, list(zip([start, *ends[1::2]], [*ends[::2], stop])), opening))
    return rows


Originals = dict[tuple[int, int], int]  # by cue and row, the cue whose speech that row repeats


def _shown_again(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> Originals:
    """Whole cues: with another word highlighted, in another layer, or before they have grown."""
    texts = ["\n".join(row.text for row in of_cue).strip() for of_cue in rows]
    original_of: dict[int, int] = {}
    for text, group in groupby(range(len(cues)), texts.__getitem__):
        first, *others = run = list(group)
        marks = {cues[at].marked for at in run} - {""}
        is_highlighted = len(marks) > 1 or any("<u>" in marked for marked in marks)
        seen = {cues[first].marked}
        for at in others if text else ():
            cue, previous = cues[at], cues[at - 1]
            is_layer = bool(cue.marked and cue.times) and cue.times == previous.times
            if is_layer or (
                is_highlighted and cue.follows(previous) and cue.marked not in seen - {""}
            ):
                original_of[at] = first
            else:
                first, seen = at, set()
            seen.add(cue.marked)
    growing = [
        at
        for at, (text, longer) in enumerate(pairwise(texts))
        if text and longer.startswith(text) and longer != text and cues[at + 1].follows(cues[at])
    ]
    if not original_of and len(growing) >= max(_FEWEST_GROWING, len(cues) / 2):
        for at in reversed(growing):
            original_of[at] = original_of.get(at + 1, at + 1)
    return {(at, n): original for at, original in original_of.items() for n in range(len(rows[at]))}


def _carried(cues: Sequence[Cue], rows: Sequence[list[_Row]], at: int) -> int:
    """How many of a cue's first lines are the last ones of the cue before it."""
    if not at or not cues[at].follows(cues[at - 1]):
        return 0
    before, now = ([row.text for row in rows[n][-_MOST_ROWS:]] for n in (at - 1, at))
    sizes = range(1, min(len(before), len(now)) + 1) if len(rows[at]) <= _MOST_ROWS else ()
    return max((size for size in sizes if before[-size:] == now[:size]), default=0)


def _rolls(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> bool:
    """Whether most cues of several lines move the earlier ones up to make room for a new one."""
    tall = [at for at, of_cue in enumerate(rows) if len(of_cue) > 1 and at]
    moved = sum(0 < _carried(cues, rows, at) < len(rows[at]) for at in tall)
    has_word_times = any(_WORD_TIME.search(cue.marked) for cue in cues)
    return 2 * moved > len(tall) or (has_word_times and not tall)


def _rolled(cues: Sequence[Cue], rows: Sequence[list[_Row]]) -> Originals:
    originals: Originals = {}
    for at in range(len(cues)):
        for row in range(size := _carried(cues, rows, at)):
            originals[at, row] = originals.get((at - 1, len(rows[at - 1]) - size + row), at - 1)
    return originals
