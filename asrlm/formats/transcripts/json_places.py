"""Where each string of a JSON file stands, so that it can be changed in place."""

import json
import re
from collections.abc import Iterator, Sequence

from asrlm.formats.transcripts.document import Character, Copy, Document

# The number of a record in the file, and then keys and indices within it.
JsonPath = tuple[str | int, ...]
_TOKEN = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"|[\[\]{},]|^[ \t]*(?://|#).*', re.MULTILINE)
_CHARACTER = re.compile(r"\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\?.", re.DOTALL)


class JsonStrings:
    """Of a document that has been read as JSON. Records count as in `json_records`."""

    def __init__(self, document: Document):
        self._text = document.text
        self._spans = dict(_string_spans(document.text))
        self._is_ascii = document.text.lstrip("\ufeff").isascii() and "\\u" in document.text

    def copy(self, segments: Sequence[int], paths: Sequence[JsonPath]) -> list[Copy]:
        """The strings at `paths`, taken together as a copy of `segments`. Some may be missing."""
        spans = [self._spans[path] for path in paths if path in self._spans]
        characters = [
            Character(json.loads(f'"{found[0]}"') if len(found[0]) > 1 else found[0], *found.span())
            for span in spans
            for found in _CHARACTER.finditer(self._text, *span)
        ]
        return [Copy(segments, characters, spans[0][0], self._escape)] if spans else []

    def _escape(self, text: str) -> str:
        return json.dumps(text, ensure_ascii=self._is_ascii)[1:-1]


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
