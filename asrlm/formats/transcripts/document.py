"""A file of transcripts with the place of each copy of its speech, and edits to those copies.

A file may spell out the same speech several times, as JSON does in its segments and its words. An
edit goes to every copy, and all other bytes stay as they are.
"""

import codecs
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import located, quoted
from asrlm.core.jobs import lazy
from asrlm.core.limits import MAX_JSON_CHARACTERS
from asrlm.speech.edits import Edit, spread
from asrlm.text.files import HeldFile, encoding_of, read_lines
from asrlm.text.scripts import BY_CHARACTER, compiled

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
    name: str = ""  # by which users are told of it, if it cannot be mended
    is_coded: bool = False  # it spells the speech in numbers, which no edit can change
    has_rows: bool = False  # it is a cue, which an empty line would end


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


Edits = Mapping[int, Sequence[Edit]]  # by the number of their segment
_COPIES_KEPT = 32
_INNER_SPACES = re.compile(r"(?<=\S)[ \u3000]+(?=\S)")
_ROW_END = re.compile(r"[ \t\u3000]*(?:\r\n|[\r\n])(?=[ \t]*\S)")
_WORD_OR_CHARACTER = rf"[^\W{BY_CHARACTER}]+|(?s:.)"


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
        self.unmended: set[str] = set()  # the names of the copies that an edit could not change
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
            located, found = self._located(at), list[Edit]()
            fewer, more = sorted([edits.keys(), located.offsets.keys()], key=len)
            for number in sorted(filter(more.__contains__, fewer)):
                for edit in edits[number]:
                    spliced = _in_copy(located, located.offsets[number], edit)
                    if spliced is None or located.copy.is_coded:
                        self.unmended.add(located.copy.name)
                    found += spliced or ()
            found = _kept_whole(located.copy, found)
            if located.copy.has_rows:
                found = _without_empty_rows(self._document.text, found)
            yield from ((located.copy, edit) for edit in found)

    def rewritten(self, edits: Edits) -> bytes:
        """Return the file's bytes with the edits made."""
        document, found = self._document, [edit for _, edit in self.splices(edits)]
        offsets = document.byte_offsets(place for edit in found for place in edit[:2])
        # Some encodings have two codes for a character, so the old bytes are copied.
        content, pieces, done = document.hold(), list[bytes](), 0
        for edit in sorted(found, key=lambda edit: (edit.start, edit.stop)):
            if offsets[edit.start] >= done:  # two recordings may both claim a copy
                pieces += content[done : offsets[edit.start]], document.encoded(edit.text)
                done = offsets[edit.stop]
        return b"".join([*pieces, content[done:]])


def _in_copy(located: _Located, offset: int, edit: Edit) -> list[Edit] | None:
    """Return an edit as it stands in a copy, or None if that spells its place another way."""
    copy, text, _, characters, places = located
    start, stop = offset + edit.start, offset + edit.stop
    if found := [at for at in range(start, stop) if at in places]:
        if all(at in places for at in range(start, stop) if text[at].isalnum()):
            covered = characters[places[found[0]] : places[found[-1]] + 1]
            # A Latin word stays in one piece, also where the old text had a line break.
            parts = spread(compiled(_WORD_OR_CHARACTER).findall(edit.text), len(covered))
        elif len(edit.text) == stop - start:
            covered = [characters[places[at]] for at in found]
            parts = [edit.text[at - start] for at in found]
        else:
            return None
        return [
            spliced
            for character, new in zip(covered, parts)
            for spliced in _replacing(character, edit._replace(text=new), copy.escape)
        ]
    if not text and (room := copy.room()):
        return [edit.moved(room[0], room[0], room[1] + copy.escape(edit.text))]
    # What is put in joins the word before it, or else the one after.
    follows = edit.start > 0 and (text[start - 1].isalnum() or start not in places)
    if start < stop or (place := places.get(start - follows)) is None:
        return []
    beside = characters[place]
    at = max([beside[1:3], *beside.rest])[1] if follows else beside.start
    return [edit.moved(at, at, copy.escape(edit.text))]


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


def _without_empty_rows(text: str, edits: list[Edit]) -> list[Edit]:
    """Take the line end along with a row that loses all its text, if another row follows."""
    deleted = {at for edit in edits if not edit.text for at in range(edit.start, edit.stop)}
    for number, edit in enumerate(edits if deleted else ()):
        if not edit.text and (end := _ROW_END.match(text, edit.stop)):
            at = edit.stop - 1
            while at in deleted or text[at] in " \t\u3000":
                at -= 1
            if text[at] in "\r\n":
                edits[number] = edit._replace(stop=end.end())
    return edits


def _places(text: str, characters: Sequence[Character]) -> dict[int, int]:
    """Return where a copy has each character of `text`. It may differ in case and spaces."""
    ours, theirs = [c.lower()[0] for c in text], [c.value.lower()[0] for c in characters]
    shared = {value for value in {*ours} & {*theirs} if not value.isspace()}
    said = [at for at, value in enumerate(ours) if value in shared]
    spelt = [at for at, value in enumerate(theirs) if value in shared]
    pair = "".join(ours[at] for at in said), "".join(theirs[at] for at in spelt)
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
