"""A file of transcripts with the place of each copy of its speech, and edits to those copies.

A file may spell out the same speech several times, as JSON does in its segments and its words. An
edit goes to every copy, and all other bytes stay as they are.
"""

import codecs
import functools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, groupby
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import located, quoted
from asrlm.core.jobs import lazy
from asrlm.core.limits import MAX_JSON_CHARACTERS
from asrlm.speech.edits import Edit, spread
from asrlm.text.files import UNDECODED_BYTE, HeldFile, encoding_of, read_lines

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
    """A file of transcripts. Its reader notes each copy of the speech, if the file is held."""

    @lazy
    def copies(self) -> list[Copy]:
        return []

    def note(self, copy: Copy) -> None:
        if self.content is not None:
            self.copies.append(copy)

    @lazy
    def encoding(self) -> str:
        """The name of a codec that writes no byte-order mark."""
        content, encoding = self.hold(), codecs.lookup(encoding_of(self)).name
        orders = _BYTE_ORDERS.get(encoding, {}).items()
        return next((name for mark, name in orders if content.startswith(mark)), encoding)

    @lazy
    def text(self) -> str:
        """The whole text, with its byte-order mark and line ends. Stray bytes are surrogates."""
        for _ in read_lines(self, MAX_JSON_CHARACTERS, keep_bytes=True):
            pass  # this names the first damaged line
        return self.hold().decode(self.encoding, "surrogateescape")

    @lazy
    def lines(self) -> list[tuple[int, int]]:
        """The span of each line, without its end."""
        return [line.span(1) for line in _LINE.finditer(self.text) if line[0]]

    def line_characters(self, number: int, pattern: str = "(.*)") -> list[Character]:
        """Return the characters of a line, counted from 1, that the groups of `pattern` match."""
        matches = re.compile(pattern, re.DOTALL).finditer(self.text, *self.lines[number - 1])
        places = (at for found in matches for at in range(*found.span(found.lastindex or 1)))
        return [Character(self.text[at], at, at + 1) for at in places]

    def line_end(self, number: int) -> tuple[int, str]:
        """Return where a field can be added to a line, and what must come before it."""
        end = self.lines[number - 1][1]
        return end, "" if self.text[end - 1].isspace() else " "

    @lazy
    def fillable(self) -> set[int]:
        """The numbers of the segments that can take a text where they have none."""
        return {number for copy in self.copies if copy.room() for number in copy.segments}

    def encoded(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding, "surrogateescape")
        except UnicodeError as error:
            problem = f"its encoding, {self.encoding}, has no place for {quoted(text)}."
            raise located(self, None, problem, "Save it as UTF-8 first.") from error

    def byte_offsets(self, places: Iterable[int]) -> dict[int, int]:
        """Return where these places of `text` are in the file."""
        offsets, done, size = {}, 0, 0
        for place in sorted(set(places)):
            offsets[place] = size = size + len(self.encoded(self.text[done:place]))
            done = place
        return offsets


# The number of a record in the file, and then keys and indices within it.
JsonPath = tuple[str | int, ...]
_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{},]|^[ \t]*(?://|#).*', re.MULTILINE)
_CHARACTER = re.compile(r"\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\?.", re.DOTALL)


class JsonStrings:
    """Finds where each string of a JSON document stands. Records count as in `json_records`."""

    def __init__(self, document: Document):
        self._document = document

    @lazy
    def _spans(self) -> dict[JsonPath, tuple[int, int]]:
        return dict(_string_spans(self._document.text))

    @lazy
    def _is_ascii(self) -> bool:
        return self._document.text.lstrip("\ufeff").isascii() and "\\u" in self._document.text

    def note_copy(self, segments: Sequence[int], paths: Sequence[JsonPath]) -> None:
        """Note that those strings at `paths` which exist are together a copy of `segments`."""
        copy = Copy(segments, partial(self._characters, paths), self._escape)
        self._document.note(copy._replace(room=partial(self._room, paths[0])) if paths else copy)

    def _room(self, path: JsonPath) -> tuple[int, str] | None:
        return (self._spans[path][1], "") if path in self._spans else None

    def _characters(self, paths: Sequence[JsonPath]) -> list[Character]:
        characters = [
            Character(json.loads(f'"{found[0]}"') if len(found[0]) > 1 else found[0], *found.span())
            for path in paths
            for found in _CHARACTER.finditer(self._document.text, *self._spans.get(path, (0, 0)))
        ]
        return list(_with_bytes_joined(characters))

    def _escape(self, text: str) -> str:
        return json.dumps(text, ensure_ascii=self._is_ascii)[1:-1]


def _with_bytes_joined(characters: Sequence[Character]) -> Iterator[Character]:
    """Join the parts of a character that whisper.cpp has split over several tokens."""
    for are_bytes, group in groupby(characters, lambda c: bool(UNDECODED_BYTE.match(c.value))):
        if not are_bytes:
            yield from group
            continue
        parts = list(group)
        raw, done = "".join(part.value for part in parts).encode(errors="surrogateescape"), 0
        for value in raw.decode(errors="surrogateescape"):
            first, *rest = parts[
                done : (done := done + len(value.encode(errors="surrogateescape")))
            ]
            yield Character(value, first.start, first.stop, [part[1:3] for part in rest])


def _string_spans(text: str) -> Iterator[tuple[JsonPath, tuple[int, int]]]:
    path: list[str | int | None] = []  # None where an object waits for its next key
    record = -1
    for token in _TOKEN.finditer(text):
        if token[0] == "{":
            record += all(isinstance(step, int) for step in path)
            path.append(None)
        elif token[0] == "[":
            path.append(0)
        elif token[0] in ("}", "]"):
            path.pop()
        elif token[0] == ",":
            path[-1] = path[-1] + 1 if isinstance(path[-1], int) else None
        elif token[0].startswith('"') and path[-1] is None:
            path[-1] = json.loads(token[0])
        elif token[0].startswith('"'):
            within = path[isinstance(path[0], int) :]
            steps = (record, *(step for step in within if step is not None))
            yield steps, (token.start() + 1, token.end() - 1)


Edits = Mapping[int, Sequence[Edit]]  # by the number of their segment
_COPIES_KEPT = 32
_INNER_SPACES = re.compile(r"(?<=\S)[ \u3000]+(?=\S)")


class _Located(NamedTuple):
    """A copy, aligned with the text of its segments."""

    copy: Copy
    text: str
    offsets: dict[int, int]  # of each segment in the text
    characters: Sequence[Character]
    places: dict[int, int]  # of the text's characters among those


class Splicer:
    """Carries edits of segments to every copy of them. `texts` are those of the segments."""

    def __init__(self, document: Document, texts: Sequence[str]):
        self._document, self._texts = document, texts
        self._located = functools.lru_cache(_COPIES_KEPT)(self._locate)
        self._copies_of: dict[int, list[int]] = defaultdict(list)
        for at, copy in enumerate(document.copies):
            for number in copy.segments:
                self._copies_of[number].append(at)

    def _locate(self, at: int) -> _Located:
        copy = self._document.copies[at]
        texts, characters = [self._texts[number] for number in copy.segments], copy.characters()
        offsets = dict(zip(copy.segments, accumulate(map(len, texts), initial=0)))
        text = "".join(texts)
        return _Located(copy, text, offsets, characters, _places(text, characters))

    def splices(self, edits: Edits) -> Iterator[tuple[Copy, Edit]]:
        """Yield the edits as they stand in the document's text, each with its copy."""
        for at in sorted({at for number in edits for at in self._copies_of[number]}):
            located = self._located(at)
            fewer, more = sorted([edits.keys(), located.offsets.keys()], key=len)
            found = (
                spliced
                for number in sorted(filter(more.__contains__, fewer))
                for edit in edits[number]
                for spliced in _in_copy(located, located.offsets[number], edit)
            )
            yield from ((located.copy, edit) for edit in _kept_whole(located.copy, found))

    def rewritten(self, edits: Edits) -> bytes:
        """Return the file's bytes with the edits made."""
        document, found = self._document, [edit for _, edit in self.splices(edits)]
        offsets = document.byte_offsets(place for edit in found for place in edit[:2])
        # Some encodings have two codes for a character, so the old bytes are copied.
        content, pieces, done = document.hold(), list[bytes](), 0
        for edit in sorted(found, key=lambda edit: (edit.start, edit.stop)):
            pieces += content[done : offsets[edit.start]], document.encoded(edit.text)
            done = offsets[edit.stop]
        return b"".join([*pieces, content[done:]])


def _in_copy(located: _Located, offset: int, edit: Edit) -> Iterator[Edit]:
    copy, text, _, characters, places = located
    start, stop = offset + edit.start, offset + edit.stop
    if found := [places[at] for at in range(start, stop) if at in places]:
        covered = characters[found[0] : found[-1] + 1]
        for character, new in zip(covered, spread(edit.text, len(covered))):
            yield from _replacing(character, edit._replace(text=new), copy.escape)
    elif not text and (room := copy.room()):
        yield edit.moved(room[0], room[0], room[1] + copy.escape(edit.text))
    elif start == stop:  # what is put in joins the word before it, or else the one after
        follows = edit.start > 0 and (text[start - 1].isalnum() or start not in places)
        if (place := places.get(start - follows)) is not None:
            beside = characters[place]
            at = max([beside[1:3], *beside.rest])[1] if follows else beside.start
            yield edit.moved(at, at, copy.escape(edit.text))


def _replacing(character: Character, edit: Edit, escape: Callable[[str], str]) -> Iterator[Edit]:
    """Replace one character. One that is split over tokens gets the new bytes in its parts."""
    spans = [(character.start, character.stop), *character.rest]
    new = edit.text.encode().decode("ascii", "surrogateescape") if character.rest else edit.text
    for span, piece in zip(spans, spread(new, len(spans))):
        yield edit.moved(*span, escape(piece))


def _kept_whole(copy: Copy, edits: Iterable[Edit]) -> list[Edit]:
    """Put the copy's `no_word` in place of each word that the edits would delete entirely."""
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
    """Return where a copy has each character of `text`. It may lack some, or add spaces."""
    shared = {*text} & {character.value for character in characters if character.value.strip()}
    said = [at for at, value in enumerate(text) if value in shared]
    spelt = [at for at, character in enumerate(characters) if character.value in shared]
    pair = "".join(text[at] for at in said), "".join(characters[at].value for at in spelt)
    places: dict[int, int] = {}
    for a, b, size in Levenshtein.opcodes(*pair, score_hint=64).as_matching_blocks():
        places.update(zip(said[a : a + size], spelt[b : b + size]))
    for spaces in _INNER_SPACES.finditer(text):
        before, after = places.get(spaces.start() - 1, -1), places.get(spaces.end(), -1)
        if (
            before >= 0
            and "".join(c.value for c in characters[before + 1 : after + 1][:-1]) == spaces[0]
        ):
            places.update(zip(range(*spaces.span()), range(before + 1, after)))
    return places
