"""Carry edits of segments to every copy of them in a file, and leave all other bytes alone."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.text.edits import Edit, spread

Edits = Mapping[int, Sequence[Edit]]  # by the number of their segment
_COPIES_KEPT = 32


class _Located(NamedTuple):
    """A copy, beside the text of its segments."""

    copy: Copy
    text: str
    offsets: dict[int, int]  # of each segment in the text
    characters: Sequence[Character]
    places: dict[int, int]  # of the text's characters among those


class Splicer:
    """`texts` are those of the document's segments."""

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
        offsets, text = (
            dict(zip(copy.segments, accumulate(map(len, texts), initial=0))),
            "".join(texts),
        )
        return _Located(copy, text, offsets, characters, _places(text, characters))

    def splices(self, edits: Edits) -> Iterator[tuple[Copy, Edit]]:
        """The edits as they stand in the document's text, each with the copy that it is in."""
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
        """The file's bytes, with the edits made."""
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
