"""The JSON results of sherpa-onnx."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.segments import Segment, single


def looks_like_sherpa(fields: Mapping[str, Any]) -> bool:
    return {"text", "tokens", "timestamps"} <= fields.keys()


def read_sherpa(path: Document) -> Iterator[Segment]:
    """A streaming recognizer numbers its segments, and its last result for each is the whole."""
    records = enumerate(transcript_records(path))
    for _, results in groupby(records, lambda pair: pair[1].fields.get("segment", [pair[0]])):
        ended = [record for _, record in results]
        # Results for separate files all have the number 0, but are no growing text.
        for record, later in zip(ended, [*ended[1:], None]):
            if later is None or record.fields.get("is_final") or not _grows_into(record, later):
                yield Segment(record.place, single(record.text("text")))


def _grows_into(record: Record, later: Record) -> bool:
    """A search may revise its last few characters."""
    text = record.text("text")
    return later.text("text").startswith(text[: len(text) // 2])
