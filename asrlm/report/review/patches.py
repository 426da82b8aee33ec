"""What the page needs to save a file: bytes to splice in, and a way to spell what is typed.

The page knows no format. Each option comes with its patches, and each character of an entry with
the places of its copies.
"""

import functools
from base64 import b64encode
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

from asrlm.core.errors import InputError
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.splicing import Splicer
from asrlm.report.review.entries import Entry, Option
from asrlm.text.edits import Edit

_PROBE = "x"
_UNICODE = "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"
_LONGEST_CODE = 2  # bytes. A file in GBK is read as GB 18030, whose longer codes GBK lacks


def as_text(content: bytes) -> str:
    return b64encode(content).decode()


@functools.cache
def code_table(encoding: str) -> dict[str, str] | None:
    """A legacy encoding's characters, and two bytes for each. A lone byte has a 0 before it."""
    if encoding in _UNICODE:
        return None
    codes = {c: c.encode(encoding, "ignore") for c in map(chr, range(0x20, 0xFFFF))}
    kept = {c: code for c, code in codes.items() if 0 < len(code) <= _LONGEST_CODE}
    return {
        "characters": "".join(kept),
        "codes": as_text(b"".join(code.rjust(_LONGEST_CODE, b"\0") for code in kept.values())),
    }


class Patcher:
    """For one file. Its patches and slots have places of the file's text until `finish`."""

    def __init__(self, document: Document, texts: Sequence[str]):
        self._document, self._splicer = document, Splicer(document, texts)
        self._spans: list[list[Any]] = []
        self._styles: list[dict[str, Any]] = []
        self._style_of: dict[object, int] = {}

    def patches(self, option: Option) -> list[list[Any]] | None:
        """Each is a start, a stop and the new bytes. There are none if the file cannot have it."""
        try:
            found = [
                [edit.start, edit.stop, as_text(self._document.encoded(edit.text))]
                for _, edit in self._splicer.splices(option.edits)
            ]
        except InputError:
            return None
        self._spans += found
        return found

    def slots(self, entry: Entry) -> list[list[list[Any]]]:
        """For each character but a space: a start, a stop and a style, in each copy that has it.

        A style of None is for bytes that just go, such as the rest of a character that was cut.
        """
        slots = []
        for segment, start, stop in entry.parts:
            places = [at for at in range(start, stop) if segment.text[at] != " "]
            found = [self._slot(segment.number, at, at + 1) for at in places]
            for number, (at, following) in enumerate(pairwise(places)):
                if following > at + 1:  # the space after a Latin word goes with it
                    wide = self._slot(segment.number, at, following + 1)
                    others = [span[:2] for span in found[number + 1]]
                    found[number] = [span for span in wide if span[:2] not in others]
            slots += found
        self._spans += chain.from_iterable(slots)
        return slots

    def _slot(self, segment: int, start: int, stop: int) -> list[list[Any]]:
        splices = self._splicer.splices({segment: [Edit(start, stop, _PROBE)]})
        return [[*edit[:2], self._style(copy) if edit.text else None] for copy, edit in splices]

    def _style(self, copy: Copy) -> int:
        if (key := (copy.escape, copy.markup, copy.no_word)) not in self._style_of:
            escapes = {
                c: copy.escape(c) for c in map(chr, range(0x20, 0x7F)) if copy.escape(c) != c
            }
            style = {"escapes": escapes, "markup": copy.markup, "needsText": bool(copy.no_word)}
            # JSON may be all ASCII, with a prefix and four hexadecimal digits for anything else.
            style["codePrefix"] = copy.escape("\u4e00").removesuffix("4e00").removesuffix("\u4e00")
            self._style_of[key] = len(self._styles)
            self._styles.append(style)
        return self._style_of[key]

    def finish(self) -> dict[str, Any]:
        """Turn all places into offsets of bytes, and describe the file."""
        document = self._document
        offsets = document.byte_offsets(place for span in self._spans for place in span[:2])
        for span in self._spans:
            span[:2] = offsets[span[0]], offsets[span[1]]
        content = as_text(document.hold())
        return {"content": content, "encoding": document.encoding, "styles": self._styles}
