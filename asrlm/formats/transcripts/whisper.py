"""The JSON of Whisper, faster-whisper, whisper.cpp and the Hugging Face pipeline."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.json_places import JsonPath, JsonStrings
from asrlm.formats.transcripts.manifests import names_utterance
from asrlm.formats.transcripts.recordings import Segment, single

_SEGMENTS = ("segments", "transcription", "chunks")
# The lists that repeat a text in pieces, each with the key of a piece.
_PIECES = {"words": "word", "tokens": "text", "word_segments": "word"}


def looks_like_whisper(fields: Mapping[str, Any]) -> bool:
    """A whole result, one of its segments, or a bare text."""
    is_segment = "avg_logprob" in fields or not names_utterance(fields)
    return _segments_key(fields) is not None or ("text" in fields and is_segment)


def read_whisper(path: Path) -> Iterator[Segment]:
    for record in transcript_records(path):
        for _, segment in _segments(record):
            yield Segment(segment.place, single(segment.text("text")))


def whisper_copies(document: Document) -> Iterator[Copy]:
    """The whole text and the timed words repeat the segments. Token numbers cannot follow them."""
    strings, count = JsonStrings(document), 0
    for number, record in enumerate(transcript_records(document.path)):
        first = count
        for steps, segment in _segments(record):
            yield from _copies(strings, range(count, count + 1), (number, *steps), segment)
            count += 1
        if _segments_key(record.fields):
            yield from _copies(strings, range(first, count), (number,), record)


def _segments_key(fields: Mapping[str, Any]) -> str | None:
    return next((key for key in _SEGMENTS if isinstance(fields.get(key), list)), None)


def _segments(record: Record) -> list[tuple[JsonPath, Record]]:
    if (key := _segments_key(record.fields)) is None:
        return [((), record)]
    return [((key, at), segment) for at, segment in enumerate(record.parts(key))]


def _copies(strings: JsonStrings, segments: range, path: JsonPath, record: Record) -> list[Copy]:
    copies = strings.copy(segments, [(*path, "text")])
    for key, piece in _PIECES.items():
        if isinstance(pieces := record.fields.get(key), list):
            copies += strings.copy(segments, [(*path, key, at, piece) for at in range(len(pieces))])
    return copies
