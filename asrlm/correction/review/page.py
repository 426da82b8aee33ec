"""Gather a run's entries, file by file, into one HTML page that needs no server."""

import functools
import hashlib
import json
import re
from base64 import b64encode
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any

from asrlm.core.errors import InputError
from asrlm.core.pages import render_page
from asrlm.correction.review.entries import Entry, EntryPart, Option
from asrlm.formats.common.files import recording_name
from asrlm.formats.transcripts.document import Copy, Document, Splicer
from asrlm.sound.sounds import LONGEST, dictionary, keys_of, numbered
from asrlm.speech.edits import Edit
from asrlm.speech.recording import Recording, Segment
from asrlm.text.normalize import normalize
from asrlm.text.scripts import has_han
from asrlm.text.terms import Terms

_PROBE = "x"
_UNICODE = "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"
_LONGEST_CODE = 2  # bytes. A file in GBK is read as GB 18030, whose longer codes GBK lacks


def as_text(content: bytes) -> str:
    return b64encode(content).decode()


@functools.cache
def code_table(encoding: str) -> dict[str, str] | None:
    """Return a legacy encoding's characters, and two bytes for each, with 0 before a lone one."""
    if encoding in _UNICODE:
        return None
    codes = {c: c.encode(encoding, "ignore") for c in map(chr, range(0x20, 0xFFFF))}
    kept = {c: code for c, code in codes.items() if 0 < len(code) <= _LONGEST_CODE}
    return {
        "characters": "".join(kept),
        "codes": as_text(b"".join(code.rjust(_LONGEST_CODE, b"\0") for code in kept.values())),
    }


class Patcher:
    """Makes the bytes that the page splices into one file, so that the page knows no format.

    Its patches and slots have places of the file's text until `finish` turns them into offsets.
    """

    def __init__(self, document: Document, texts: Sequence[str]):
        self._document, self._splicer = document, Splicer(document, texts)
        self._spans: list[list[Any]] = []
        self._styles: list[dict[str, Any]] = []
        self._style_of: dict[object, int] = {}

    def patches(self, option: Option) -> list[list[Any]] | None:
        """Return an option's patches as start, stop and bytes, or None if it cannot be saved."""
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
        """Return, for each character but a space, its start, stop and style in each copy.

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


_CONTEXTS = 1, 2, 4, 8, 16  # characters on each side
_EDGE = "\0"
_UNSAFE = re.compile(r"[^\w，。、！？；：]")  # in a pattern, or in a line of the list


class Patterns:
    """Finds how a word list can name the place of an entry, to change or protect just that."""

    def __init__(self, recordings: Sequence[Recording], entries: Sequence[Entry]):
        texts = (segment.text for recording in recordings for segment in recording.segments)
        self._written = _EDGE.join(["", *texts, ""])
        listed = Counter(
            normalize(entry.text()) for entry in entries if _needs_no_context(entry.text())
        )
        # A rule's right side is looked for too, and may hide a left side that it overlaps.
        new = {normalize(entry.text(option)) for entry in entries for option in entry.options}
        terms, said, found = Terms(list({*listed, *new} - {""})), Counter[str](), Counter[str]()
        for recording in recordings:
            said += terms.counts(recording.spoken)
            found.update(terms.terms[number] for number, _, _ in terms.within(recording.spoken))
        self._plain = {word for word, count in listed.items() if said[word] == found[word] == count}

    def is_plain(self, entry: Entry) -> bool:
        """Tell whether an entry's text needs no context, since it stands only in such entries."""
        return _needs_no_context(entry.text()) and normalize(entry.text()) in self._plain

    def of(self, part: EntryPart) -> tuple[str, bool]:
        """Return a regular expression for a part, and whether that matches nowhere else."""
        text, (start, stop) = f"{_EDGE}{part.segment.text}{_EDGE}", (part.start + 1, part.stop + 1)
        for size in _CONTEXTS:
            left, right = text[max(start - size, 0) : start], text[stop : stop + size]
            whole = left + part.text + right
            is_unique = self._written.find(whole) == self._written.rfind(whole)
            if is_unique and len(whole) > 3:
                break
        before, after = _escaped(left.lstrip(_EDGE)), _escaped(right.rstrip(_EDGE))
        before, after = "^" * left.startswith(_EDGE) + before, after + "$" * right.endswith(_EDGE)
        before = before if before == "^" else f"(?<={before})"
        after = after if after == "$" else f"(?={after})"
        return before + _escaped(part.text) + after, is_unique


def _needs_no_context(text: str) -> bool:
    """Rule out a lone character or an ordinary word, which may be right in the next recording."""
    if len(text) < 2 or not all(map(has_han, text)):
        return False
    return len(text) > LONGEST or not dictionary().count_of(keys_of(numbered(normalize(text))))


def _escaped(text: str) -> str:
    def code(found: re.Match[str]) -> str:
        point = ord(found[0])
        return f"\\x{point:02x}" if point < 0x80 else f"\\U{point:08x}"

    return _UNSAFE.sub(code, text)


_CONTEXT = 13  # characters on each side
_LONG_CUE, _HEARD = 12.0, 4.0  # seconds. Of a longer cue, so much is played on each side


class Review:
    """The page of one run. `archive` names the zip file that a folder is saved as."""

    def __init__(self, title: str, archive: str | None):
        self._data: dict[str, Any] = {"title": title, "archive": archive, "files": [], "tables": {}}
        self._recordings: list[Recording] = []
        self._entries: list[tuple[Entry, dict[str, Any]]] = []

    def add_file(
        self,
        name: str,
        document: Document,
        segments: Sequence[Segment],
        by_recording: Iterable[tuple[Recording, Sequence[Entry]]],
    ) -> None:
        """Add the entries of a file, which the page saves under `name`."""
        patcher, entries = Patcher(document, [segment.text for segment in segments]), list[Entry]()
        for recording, of_recording in by_recording:
            self._recordings.append(recording)
            entries += of_recording
        for entry in sorted(entries, key=lambda entry: entry.parts[0].segment.number):
            if (record := _record(entry, patcher))["options"]:
                self._entries.append((entry, record | {"file": len(self._data["files"])}))
        described = patcher.finish() | {"name": name, "stem": recording_name(document.path)}
        self._data["files"].append(described)
        if table := code_table(document.encoding):
            self._data["tables"][document.encoding] = table

    def page(self) -> str:
        patterns = Patterns(self._recordings, [entry for entry, _ in self._entries])
        for entry, record in self._entries:
            record["isPlain"] = patterns.is_plain(entry)
            record["patterns"] = [[*patterns.of(part), len(part.text)] for part in entry.parts]
        data = self._data | {"entries": [record for _, record in self._entries]}
        # Choices are stored under this key, so the page of another run starts afresh.
        data["key"] = hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]
        return render_page("correction/review/page.html", title=data["title"], data=data)


def _record(entry: Entry, patcher: Patcher) -> dict[str, Any]:
    first = entry.parts[0]
    options = [
        {
            "text": entry.text(option),
            "confidence": None if option.flag else option.confidence,
            "sources": option.sources,
            "flag": option.flag,
            "isMade": option.is_made,
            "patches": patches,
        }
        for option in entry.options
        if (patches := patcher.patches(option)) or option.is_made
    ]
    left, right = _context(entry)
    return {
        "id": first.segment.id,
        "start": first.start,
        "place": first.segment.id if first.segment.is_whole else _line(first.segment),
        "recording": first.segment.recording,
        "times": _times(entry.parts),
        "left": left,
        "before": entry.text(),
        "right": right,
        "options": options,
        "slots": patcher.slots(entry),
    }


def _context(entry: Entry) -> tuple[str, str]:
    """Return the text on each side of an entry, with a space where a cue ends."""
    text, offsets = entry.recording.text, entry.recording.offsets

    def shown(start: int, stop: int) -> str:
        ends = offsets[bisect_left(offsets, max(start, 1)) : bisect_right(offsets, stop)]
        return " ".join(text[a:b] for a, b in pairwise([start, *ends, stop]))

    return shown(max(entry.start - _CONTEXT, 0), entry.start), shown(
        entry.stop, entry.stop + _CONTEXT
    )


def _line(segment: Segment) -> int | str:
    line = segment.place.rpartition(":")[2]
    return int(line) if line.isdecimal() else segment.id


def _times(parts: Sequence[EntryPart]) -> list[float] | None:
    """Return the times to play: the entry's cues, or its likely part of a long cue."""
    first, last = parts[0], parts[-1]
    if not first.segment.times or not last.segment.times:
        return None
    start, end = first.segment.times[0], last.segment.times[1]
    if end - start > _LONG_CUE and first.segment is last.segment:
        at = start + (end - start) * first.start / max(len(first.segment.text), 1)
        start, end = max(at - _HEARD, start), min(at + _HEARD, end)
    return [round(start, 2), round(end, 2)]
