"""A file's text as it stands, and edits to it that leave every other byte alone."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_JSON_CHARACTERS
from asrlm.text.files import encoding_of, open_bytes

_LINE = re.compile(r"\ufeff*([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_BYTE_ORDERS = {
    "utf-16": {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"},
    "utf-32": {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be"},
    "utf-8-sig": {codecs.BOM_UTF8: "utf-8"},
}
Edit = tuple[int, int, str]  # this stretch of the text becomes that


class Character(NamedTuple):
    """One character of a transcript, and its stretch of the file, which an escape makes longer."""

    value: str
    start: int
    stop: int


class Copy(NamedTuple):
    """Where a file spells out some of its segments, one after another."""

    segments: Sequence[int]
    characters: Sequence[Character]  # without markup
    start: int  # where text goes if there is none
    escape: Callable[[str], str] = str
    lead: str = ""  # what has to come before it then


class Document:
    """`text` has the byte-order mark and the line ends, and stray bytes as lone surrogates."""

    def __init__(self, path: StrPath):
        self.path, encoding = Path(path), encoding_of(path)
        with open_bytes(path) as file:
            self._content = file.read(MAX_JSON_CHARACTERS + 1)
        if len(self._content) > MAX_JSON_CHARACTERS:
            problem = f"this has more than {MAX_JSON_CHARACTERS:,} bytes."
            raise located(path, None, problem, "Split it.")
        orders = _BYTE_ORDERS.get(encoding, {}).items()
        self._encoding = next((n for mark, n in orders if self._content.startswith(mark)), encoding)
        try:
            self.text = self._content.decode(self._encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"this is damaged, or is not {encoding} text throughout."
            raise located(path, None, problem, "Save it as UTF-8.") from error

    def lines(self) -> Iterator[tuple[int, int]]:
        """The stretch of each line, without its end."""
        return (line.span(1) for line in _LINE.finditer(self.text) if line[0])

    def characters(self, start: int, stop: int) -> list[Character]:
        return [Character(self.text[at], at, at + 1) for at in range(start, stop)]

    def rewritten(self, copies: Iterable[Copy], old: Sequence[str], new: Sequence[str]) -> bytes:
        """The file's bytes, once each segment's `old` text has become its `new` one."""
        edits = [edit for copy in copies for edit in _edits_in(copy, old, new)]
        pieces, done, done_bytes = [], 0, 0
        for start, stop, text in sorted(edits, key=lambda edit: edit[:2]):
            # Some encodings have two codes for a character, so the old bytes are copied.
            kept, dropped = (
                len(self._encoded(self.text[a:b])) for a, b in ((done, start), (start, stop))
            )
            pieces += [self._content[done_bytes : done_bytes + kept], self._encoded(text)]
            done, done_bytes = stop, done_bytes + kept + dropped
        return b"".join([*pieces, self._content[done_bytes:]])

    def _encoded(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"its encoding, {self._encoding}, has no place for {quoted(text)}."
            raise located(self.path, None, problem, "Save it as UTF-8 first.") from error


def _edits_in(copy: Copy, old: Sequence[str], new: Sequence[str]) -> Iterator[Edit]:
    """A copy may space its text otherwise, or lack part of it, so the two are aligned first."""
    if all(old[segment] == new[segment] for segment in copy.segments):
        return
    if not any(character.value.strip() for character in copy.characters):
        if len(copy.segments) == 1 and not old[copy.segments[0]]:
            yield copy.start, copy.start, copy.lead + copy.escape(new[copy.segments[0]])
        return
    found = _aligned(" ".join(old[segment] for segment in copy.segments), copy.characters)
    offset = 0
    for segment in copy.segments:
        own = found[offset : offset + len(old[segment])]
        for kind, start, stop, a, b in Levenshtein.opcodes(old[segment], new[segment]).as_list():
            if kind == "insert" and any(own):
                before = [there.stop for there in own[:start] if there]
                at = before[-1] if before else next(there.start for there in own if there)
                yield at, at, copy.escape(new[segment][a:b])
            elif kind != "equal":
                values = new[segment][a:b] or [""] * (stop - start)
                for there, value in zip(own[start:stop], values):
                    if there:
                        yield there.start, there.stop, copy.escape(value)
        offset += len(old[segment]) + 1


def _aligned(text: str, characters: Sequence[Character]) -> list[Character | None]:
    """Where the copy has each character of `text`. A space stands for all the white space there."""
    said = [at for at, value in enumerate(text) if value != " "]
    spelt = [at for at, character in enumerate(characters) if character.value.strip()]
    pair = "".join(text[at] for at in said), "".join(characters[at].value for at in spelt)
    found: list[Character | None] = [None] * len(text)
    for block in Levenshtein.opcodes(*pair).as_matching_blocks():
        for at, there in zip(
            said[block.a : block.a + block.size], spelt[block.b : block.b + block.size]
        ):
            found[at] = characters[there]
            if text[at + 1 : at + 2] == " ":
                found[at + 1] = _white_space(characters, there + 1)
    return found


def _white_space(characters: Sequence[Character], start: int) -> Character | None:
    """The run from `start`, as far as nothing else stands between its characters."""
    run = None
    for character in characters[start : start + 80]:
        if character.value.strip() or (run and run.stop != character.start):
            break
        run = Character(" ", (run or character).start, character.stop)
    return run
