"""The JSON of Whisper, faster-whisper, whisper.cpp and the Hugging Face pipeline."""

from collections.abc import Iterator, Mapping
from typing import Any

from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.json_places import JsonPath, JsonStrings
from asrlm.formats.transcripts.manifests import names_utterance
from asrlm.formats.transcripts.segments import Segment, single, times_of

_SEGMENTS = ("segments", "transcription", "chunks")
# The lists that repeat a text in pieces, each with the key of a piece.
_PIECES = {"words": "word", "tokens": "text", "word_segments": "word"}


def looks_like_whisper(fields: Mapping[str, Any]) -> bool:
    """A whole result, one of its segments, or a bare text."""
    is_segment = "avg_logprob" in fields or not names_utterance(fields)
    return _segments_key(fields) is not None or ("text" in fields and is_segment)


def read_whisper(document: Document) -> Iterator[Segment]:
    """The whole text and the timed words repeat the segments. Token numbers cannot follow them."""
    strings, count = JsonStrings(document), 0
    for number, record in enumerate(transcript_records(document)):
        first, key = count, _segments_key(record.fields)
        for at, segment in enumerate(record.parts(key) if key else [record]):
            path = (number, key, at) if key else (number,)
            _note_copies(strings, range(count, count := count + 1), path, segment)
            hyps, speaker = single(segment.text("text")), segment.fields.get("speaker")
            speaker = None if speaker is None else str(speaker)
            yield Segment(segment.place, hyps, times=_times(segment.fields), speaker=speaker)
        if key:
            _note_copies(strings, range(first, count), (number,), record)


def _segments_key(fields: Mapping[str, Any]) -> str | None:
    return next((key for key in _SEGMENTS if isinstance(fields.get(key), list)), None)


def _times(fields: Mapping[str, Any]) -> tuple[float, float] | None:
    match fields:
        case {"timestamp": [start, end]}:  # Hugging Face
            return times_of(start, end)
        case {"offsets": {"from": start, "to": end}}:  # whisper.cpp
            return times_of(start, end, per_second=1000)
    return times_of(fields.get("start"), fields.get("end"))


def _note_copies(strings: JsonStrings, segments: range, path: JsonPath, record: Record) -> None:
    strings.note_copy(segments, [(*path, "text")])
    for key, piece in _PIECES.items():
        if isinstance(pieces := record.fields.get(key), list):
            strings.note_copy(segments, [(*path, key, at, piece) for at in range(len(pieces))])
