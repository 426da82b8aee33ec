"""A file of transcripts, read once, and edits to it that leave every other byte alone."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import located, quoted
from asrlm.core.lazy import lazy
from asrlm.text.edits import Edit, spread
from asrlm.text.files import HeldFile, encoding_of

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
    def _encoding(self) -> str:
        content, encoding = self.hold(), encoding_of(self)
        orders = _BYTE_ORDERS.get(encoding, {}).items()
        return next((name for mark, name in orders if content.startswith(mark)), encoding)

    @lazy
    def text(self) -> str:
        """With the byte-order mark and the line ends, and stray bytes as lone surrogates."""
        try:
            return self.hold().decode(self._encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"this is damaged, or is not {self._encoding} text throughout."
            raise located(self, None, problem, "Save it as UTF-8.") from error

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

    def rewritten(self, texts: Sequence[str], edits: Mapping[int, Sequence[Edit]]) -> bytes:
        """The file's bytes, with the edits made in every copy. Both go by a segment's number."""
        touched = (copy for copy in self.copies if not edits.keys().isdisjoint(copy.segments))
        in_file = [e for copy in touched for e in _kept_whole(copy, _edits_in(copy, texts, edits))]
        content, pieces, done, done_bytes = self.hold(), [], 0, 0
        for edit in sorted(in_file, key=lambda edit: (edit.start, edit.stop)):
            # Some encodings have two codes for a character, so the old bytes are copied.
            kept = len(self._encoded(self.text[done : edit.start]))
            dropped = len(self._encoded(self.text[edit.start : edit.stop]))
            pieces += [content[done_bytes : done_bytes + kept], self._encoded(edit.text)]
            done, done_bytes = edit.stop, done_bytes + kept + dropped
        return b"".join([*pieces, content[done_bytes:]])

    def _encoded(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"its encoding, {self._encoding}, has no place for {quoted(text)}."
            raise located(self, None, problem, "Save it as UTF-8 first.") from error


def _edits_in(
    copy: Copy, texts: Sequence[str], edits: Mapping[int, Sequence[Edit]]
) -> Iterator[Edit]:
    characters, text, offset = copy.characters(), "".join(texts[n] for n in copy.segments), 0
    places = _places(text, characters)
    for number in copy.segments:
        for edit in edits.get(number, ()):
            start, stop = offset + edit.start, offset + edit.stop
            if found := [places[at] for at in range(start, stop) if at in places]:
                covered = characters[found[0] : found[-1] + 1]
                for character, new in zip(covered, spread(edit.text, len(covered))):
                    yield from _replacing(character, edit._replace(text=new), copy.escape)
            elif not text and (room := copy.room()):
                yield edit.moved(room[0], room[0], room[1] + copy.escape(edit.text))
            elif start == stop:  # what is put in joins the word before it, or else the one after
                follows = edit.start > 0 and text[start - 1].isalnum()
                if (place := places.get(start - follows)) is not None:
                    beside = characters[place]
                    at = max([beside[1:3], *beside.rest])[1] if follows else beside.start
                    yield edit.moved(at, at, copy.escape(edit.text))
        offset += len(texts[number])


def _replacing(character: Character, edit: Edit, escape: Callable[[str], str]) -> Iterator[Edit]:
    """One that was cut apart gets the new bytes in the places of its old ones."""
    spans = [(character.start, character.stop), *character.rest]
    new = edit.text.encode().decode("ascii", "surrogateescape") if character.rest else edit.text
    for span, piece in zip(spans, spread(new, len(spans))):
        yield edit.moved(*span, escape(piece))


def _kept_whole(copy: Copy, edits: Iterable[Edit]) -> list[Edit]:
    """With `no_word` for each run of characters that the edits would delete entirely."""
    edits = list(edits)
    deleted = {edit.start: at for at, edit in enumerate(edits) if not edit.text}
    if copy.no_word and deleted:
        words: list[list[Character]] = []
        for character in copy.characters():
            if not words or words[-1][-1].stop != character.start:
                words.append([])
            words[-1].append(character)
        for word in words:
            if all(character.start in deleted for character in word):
                first = deleted[word[0].start]
                edits[first] = edits[first]._replace(text=copy.no_word)
    return edits


def _places(text: str, characters: Sequence[Character]) -> dict[int, int]:
    """Where a copy has each character of `text`. It may be spaced otherwise, or lack some."""
    shared = {*text} & {character.value for character in characters if character.value.strip()}
    said = [at for at, value in enumerate(text) if value in shared]
    spelt = [at for at, character in enumerate(characters) if character.value in shared]
    pair = "".join(text[at] for at in said), "".join(characters[at].value for at in spelt)
    places: dict[int, int] = {}
    for a, b, size in Levenshtein.opcodes(*pair, score_hint=64).as_matching_blocks():
        places.update(zip(said[a : a + size], spelt[b : b + size]))
    return places
