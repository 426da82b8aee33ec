"""Where each string of a JSON file stands in its text, and how new text is written there."""

import functools
import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

from asrlm.core.jobs import lazy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.text.files import UNDECODED_BYTE

Span = tuple[int, int]

# The number of a record in the file, and then keys and indices within it.
JsonPath = tuple[str | int, ...]
WITHIN = -1  # a step into the JSON that a string holds
_EMBEDDED_KEPT = 8  # strings of JSON, parsed
_BYTE_TOKEN = re.compile("<0x([89A-F][0-9A-F])>")  # sherpa-onnx's, for a part of a character
_BYTES = re.compile(f"(?:{_BYTE_TOKEN.pattern}|[\udc80-\udcff])+")
_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{},]|^[ \t]*(?://|#).*', re.MULTILINE)
_CHARACTER = re.compile(r"\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\?.", re.DOTALL)


class JsonStrings:
    """Finds where each string of a JSON document stands. Records count as in `json_records`."""

    def __init__(self, document: Document):
        self._document = document
        self._embedded = functools.lru_cache(_EMBEDDED_KEPT)(self._read_embedded)
        self._escapes = functools.cache(lambda depth: partial(self._escape, depth))

    @lazy
    def _spans(self) -> dict[JsonPath, tuple[int, int]]:
        return dict(_string_spans(self._document.text))

    @lazy
    def _is_ascii(self) -> bool:
        return self._document.text.lstrip("\ufeff").isascii() and "\\u" in self._document.text

    def note_copy(self, segments: Sequence[int], paths: Sequence[JsonPath], name: str = "") -> None:
        """Note that those strings at `paths` which exist are together a copy of `segments`."""
        if not paths:
            return
        escape = self._escapes(paths[0].count(WITHIN))
        room = partial(self._room, paths[0])
        self._document.note(
            Copy(segments, partial(self._characters, paths), escape, room=room, name=name)
        )

    def note_codes(self, segments: Sequence[int], name: str) -> None:
        self._document.note(Copy(segments, list, name=name, is_coded=True))

    @lazy
    def _has_byte_tokens(self) -> bool:
        return '"<0x' in self._document.text

    def _room(self, path: JsonPath) -> tuple[int, str] | None:
        return (self._spans[path][1], "") if path in self._spans else None

    def _characters(self, paths: Sequence[JsonPath]) -> list[Character]:
        characters = [character for path in paths for character in self._string_at(path)]
        return list(_with_bytes_joined(characters))

    def _string_at(self, path: JsonPath) -> list[Character]:
        if WITHIN not in path:
            return _string_characters(self._document.text, self._spans.get(path, (0, 0)))
        step = len(path) - 1 - path[::-1].index(WITHIN)
        outer, text, spans = self._embedded(path[:step])
        within = path[step + 1 :]
        span = spans.get(within if isinstance(within[0], int) else (0, *within), (0, 0))
        return [
            Character(value, outer[start].start, outer[stop - 1].stop)
            for value, start, stop, _ in _string_characters(text, span)
        ]

    def _read_embedded(self, path: JsonPath) -> tuple[list[Character], str, dict[JsonPath, Span]]:
        outer = self._string_at(path)
        text = "".join(character.value for character in outer)
        return outer, text, dict(_string_spans(text))

    def _escape(self, depth: int, text: str) -> str:
        """Write text for a string, which lies within so many others."""
        if self._has_byte_tokens:
            text = UNDECODED_BYTE.sub(lambda byte: f"<0x{ord(byte[0]) & 0xFF:02X}>", text)
        for _ in range(depth + 1):
            text = json.dumps(text, ensure_ascii=self._is_ascii)[1:-1]
        return text


def with_bytes_decoded(text: str) -> str:
    """Join the tokens that each have a part of a character."""

    def decoded(run: re.Match[str]) -> str:
        escaped = _BYTE_TOKEN.sub(_as_surrogate, run[0])
        return escaped.encode(errors="surrogateescape").decode(errors="ignore")

    return _BYTES.sub(decoded, text)


def _as_surrogate(token: re.Match[str]) -> str:
    return chr(0xDC00 + int(token[1], 16))


def _string_characters(text: str, span: Span) -> list[Character]:
    if byte := _BYTE_TOKEN.fullmatch(text, *span):
        return [Character(_as_surrogate(byte), *span)]
    return [
        Character(json.loads(f'"{found[0]}"') if len(found[0]) > 1 else found[0], *found.span())
        for found in _CHARACTER.finditer(text, *span)
    ]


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
