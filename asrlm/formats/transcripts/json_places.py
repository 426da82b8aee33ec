"""Where each string of a JSON file stands, so that it can be changed in place."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from asrlm.core.lazy import lazy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.text.files import UNDECODED_BYTE

# The number of a record in the file, and then keys and indices within it.
JsonPath = tuple[str | int, ...]
_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{},]|^[ \t]*(?://|#).*', re.MULTILINE)
_CHARACTER = re.compile(r"\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\?.", re.DOTALL)


class JsonStrings:
    """Of a document that is being read as JSON. Records count as in `json_records`."""

    def __init__(self, document: Document):
        self._document = document

    @lazy
    def _spans(self) -> dict[JsonPath, tuple[int, int]]:
        return dict(_string_spans(self._document.text))

    @lazy
    def _is_ascii(self) -> bool:
        return self._document.text.lstrip("\ufeff").isascii() and "\\u" in self._document.text

    def note_copy(self, segments: Sequence[int], paths: Sequence[JsonPath]) -> None:
        """The strings at `paths`, taken together, are a copy of `segments`. Some may be missing."""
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
    """whisper.cpp's tokens may each hold a part of one character."""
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
