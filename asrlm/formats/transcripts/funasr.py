"""The JSON of FunASR and SenseVoice: records with a `key` and a `text`.

Their folders are laid out like ESPnet2's.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.lists.records import Hypothesis, check_list_size
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.json_places import JsonStrings
from asrlm.formats.transcripts.manifests import has_prediction
from asrlm.formats.transcripts.segments import Segment, single, times_of

_SENTENCES = "sentence_info"
_MADE_UP_KEY = "rand_key_"  # for audio that has no name; it is the same in every run


def looks_like_funasr(fields: Mapping[str, Any]) -> bool:
    return {"key", "text"} <= fields.keys() and not has_prediction(fields)


def read_funasr(document: Document) -> Iterator[Segment]:
    strings, count = JsonStrings(document), 0
    for number, key, records in _results(document):
        record, first = records[0], count
        for at, sentence in enumerate(_sentences(record)):
            fields, text_key = sentence.fields, "text" if "text" in sentence.fields else "sentence"
            for name in (text_key, "raw_text"):
                strings.note_copy(range(count, count + 1), [(number, _SENTENCES, at, name)])
            times = times_of(fields.get("start"), fields.get("end"), per_second=1000)
            hyps, speaker = single(sentence.text(text_key)), str(fields.get("spk", "")) or None
            yield Segment(sentence.place, hyps, key, times=times, speaker=speaker)
            count += 1
        if count == first:
            yield Segment(record.place, [Hypothesis(one.text("text")) for one in records], key)
            count += 1
        for name in ("text", "raw_text", "text_tn"):
            strings.note_copy(range(first, count), [(number, name)])
        if isinstance(words := record.fields.get("words"), list):
            strings.note_copy(
                range(first, count), [(number, "words", at) for at in range(len(words))]
            )


def _results(path: Document) -> Iterator[tuple[int, str, list[Record]]]:
    """The first one's number, the key, and its records: several are an n-best list."""
    numbered = enumerate(transcript_records(path))
    for key, group in groupby(numbered, lambda pair: "_".join(pair[1].name("key").split())):
        records = list(group)
        if key.startswith(_MADE_UP_KEY):
            yield from ((number, "", [record]) for number, record in records)
        else:
            check_list_size(len(records), key, path, records[0][1].line)
            yield records[0][0], key, [record for _, record in records]


def _sentences(record: Record) -> list[Record]:
    return record.parts(_SENTENCES) if record.fields.get(_SENTENCES) else []
