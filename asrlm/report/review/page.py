"""Gather a run's entries, file by file, into one HTML page that needs no server."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from asrlm.core.pages import render_page
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.recording import Recording
from asrlm.formats.transcripts.segments import Segment, recording_name
from asrlm.report.review.entries import Entry, Part
from asrlm.report.review.patches import Patcher, code_table
from asrlm.report.review.patterns import Patterns

_CONTEXT = 13  # characters on each side
_LONG_CUE, _HEARD = 12.0, 4.0  # seconds. Of a longer cue, so much is played on each side


class Review:
    """`archive` names the zip file that a folder is saved as."""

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
        """`name` is the one to save it under."""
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
        return render_page("report/review/page.html", title=data["title"], data=data)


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
    """A space shows where a cue ends."""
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


def _times(parts: Sequence[Part]) -> list[float] | None:
    """What to play: its cues, or of a long cue the part where it should be."""
    first, last = parts[0], parts[-1]
    if not first.segment.times or not last.segment.times:
        return None
    start, end = first.segment.times[0], last.segment.times[1]
    if end - start > _LONG_CUE and first.segment is last.segment:
        at = start + (end - start) * first.start / max(len(first.segment.text), 1)
        start, end = max(at - _HEARD, start), min(at + _HEARD, end)
    return [round(start, 2), round(end, 2)]
