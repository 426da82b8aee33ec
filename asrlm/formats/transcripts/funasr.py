"""The JSON of FunASR and SenseVoice: records with a `key` and a `text`.

Their folders are laid out like ESPnet2's.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.lists.records import Hypothesis, check_list_size
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.json_places import JsonStrings
from asrlm.formats.transcripts.manifests import has_prediction
from asrlm.formats.transcripts.recordings import Segment, single

_SENTENCES = "sentence_info"
_MADE_UP_KEY = "rand_key_"  # for audio that has no name; it is the same in every run


def looks_like_funasr(fields: Mapping[str, Any]) -> bool:
    return {"key", "text"} <= fields.keys() and not has_prediction(fields)


def read_funasr(path: Path) -> Iterator[Segment]:
    for _, key, records in _results(path):
        if sentences := _sentences(records[0]):
            for sentence in sentences:
                yield Segment(sentence.place, single(sentence.text(_text_key(sentence))), key)
        else:
            hyps = [Hypothesis(record.text("text")) for record in records]
            yield Segment(records[0].place, hyps, key)


def funasr_copies(document: Document) -> Iterator[Copy]:
    strings, count = JsonStrings(document), 0
    for number, _, (record, *_) in _results(document.path):
        sentences = _sentences(record)
        for at, sentence in enumerate(sentences):
            for key in (_text_key(sentence), "raw_text"):
                yield from strings.copy([count + at], [(number, _SENTENCES, at, key)])
        own = range(count, count + max(len(sentences), 1))
        for key in ("text", "raw_text", "text_tn"):
            yield from strings.copy(own, [(number, key)])
        if isinstance(words := record.fields.get("words"), list):
            yield from strings.copy(own, [(number, "words", at) for at in range(len(words))])
        count = own.stop


def _results(path: Path) -> Iterator[tuple[int, str, list[Record]]]:
    """The first one's number, the key, and its records: several are an n-best list."""
    numbered = enumerate(transcript_records(path))
    for key, group in groupby(numbered, lambda pair: "_".join(pair[1].name("key").split())):
        own = list(group)
        if key.startswith(_MADE_UP_KEY):
            yield from ((number, "", [record]) for number, record in own)
        else:
            check_list_size(len(own), key, path, own[0][1].line)
            yield own[0][0], key, [record for _, record in own]


def _sentences(record: Record) -> list[Record]:
    return record.parts(_SENTENCES) if record.fields.get(_SENTENCES) else []


def _text_key(sentence: Record) -> str:
    return "text" if "text" in sentence.fields else "sentence"
