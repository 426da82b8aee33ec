"""A file of transcripts, read once, with the place of each copy of its speech."""

import codecs
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from asrlm.core.errors import located, quoted
from asrlm.core.lazy import lazy
from asrlm.core.limits import MAX_JSON_CHARACTERS
from asrlm.text.files import HeldFile, encoding_of, read_lines

_LINE = re.compile(r"\ufeff*([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_BYTE_ORDERS = {
    "utf-16": {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"},
    "utf-32": {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be"},
    "utf-8-sig": {codecs.BOM_UTF8: "utf-8"},
}


class Character(NamedTuple):
    """One character of a transcript, and its stretch of the file, which an escape makes longer."""

    value: str
    start: int
    stop: int
    rest: Sequence[tuple[int, int]] = ()  # its further bytes, where tokens have cut it apart


class Copy(NamedTuple):
    """Where a file spells out some of its segments, one after another."""

    segments: Sequence[int]  # their numbers in the file
    characters: Callable[[], Sequence[Character]]  # without markup; needed only for an edit
    escape: Callable[[str], str] = str
    no_word: str = ""  # stands for a word that has lost all its characters, where one must
    markup: str = ""  # a pattern, in JavaScript too, for text that `escape` cannot keep as it is
    # For a copy that may be empty: where text would go, and what must come before that.
    room: Callable[[], tuple[int, str] | None] = lambda: None


class Document(HeldFile):
    """A reader notes each copy of the speech as it goes. Only a held file can be written back."""

    @lazy
    def copies(self) -> list[Copy]:
        return []

    def note(self, copy: Copy) -> None:
        if self.content is not None:
            self.copies.append(copy)

    @lazy
    def encoding(self) -> str:
        """A codec that writes no byte-order mark."""
        content, encoding = self.hold(), codecs.lookup(encoding_of(self)).name
        orders = _BYTE_ORDERS.get(encoding, {}).items()
        return next((name for mark, name in orders if content.startswith(mark)), encoding)

    @lazy
    def text(self) -> str:
        """With the byte-order mark and the line ends, and stray bytes as lone surrogates."""
        for _ in read_lines(self, MAX_JSON_CHARACTERS, keep_bytes=True):
            pass  # this names the first damaged line
        return self.hold().decode(self.encoding, "surrogateescape")

    @lazy
    def lines(self) -> list[tuple[int, int]]:
        """The stretch of each line, without its end."""
        return [line.span(1) for line in _LINE.finditer(self.text) if line[0]]

    def line_characters(self, number: int, pattern: str = "(.*)") -> list[Character]:
        """Those in the groups of each match of `pattern`. `number` counts from 1."""
        matches = re.compile(pattern, re.DOTALL).finditer(self.text, *self.lines[number - 1])
        places = (at for found in matches for at in range(*found.span(found.lastindex or 1)))
        return [Character(self.text[at], at, at + 1) for at in places]

    def line_end(self, number: int) -> tuple[int, str]:
        """The room for a field after the others."""
        end = self.lines[number - 1][1]
        return end, "" if self.text[end - 1].isspace() else " "

    @lazy
    def fillable(self) -> set[int]:
        """The segments that can take a text where they have none."""
        return {number for copy in self.copies if copy.room() for number in copy.segments}

    def encoded(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"its encoding, {self.encoding}, has no place for {quoted(text)}."
            raise located(self, None, problem, "Save it as UTF-8 first.") from error

    def byte_offsets(self, places: Iterable[int]) -> dict[int, int]:
        """Where these places of `text` are in the file."""
        offsets, done, size = {}, 0, 0
        for place in sorted(set(places)):
            offsets[place] = size = size + len(self.encoded(self.text[done:place]))
            done = place
        return offsets
