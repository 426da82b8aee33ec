"""JSON manifests with an utterance a record: NeMo's, WeNet's, lhotse's and asrlm's own lists."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from asrlm.core.errors import StrPath
from asrlm.formats.json_records import Record, json_records
from asrlm.formats.lists.records import ReadOptions, tidy

_IDS = ("id", "key", "utt_id", "utt", "uttid")
_AUDIO = ("audio_filepath", "wav", "audio", "path", "file_name", "source")
TEXT_KEYS = ("ref", "reference", "text", "txt", "target", "transcript", "transcription", "sentence")
_PREDICTIONS = ("pred_text", "hyp", "hypothesis", "prediction")


class Entry(NamedTuple):
    line: int
    id: str  # empty if the record has none
    other_id: str  # the name of the audio file, or of a cut's only supervision
    text: str | None
    prediction: str | None  # a recognizer's transcript, where it stands beside the reference
    places: Sequence[tuple[str | int, ...]] = ()  # in the record, of that one, or else of `text`


def names_utterance(fields: Mapping[str, Any]) -> bool:
    return has_prediction(fields) or any(isinstance(fields.get(key), str) for key in _IDS + _AUDIO)


def has_prediction(fields: Mapping[str, Any]) -> bool:
    """Whether it tells the recognizer's text from a reference."""
    return any(key in fields for key in (*_PREDICTIONS, "ref", "reference"))


def manifest_entries(path: StrPath) -> Iterator[Entry]:
    return map(_entry, json_records(path, ReadOptions()))


def _entry(record: Record) -> Entry:
    def first_key(keys: tuple[str, ...]) -> str:
        return next((key for key in keys if record.fields.get(key) is not None), "")

    audio = next((record.fields[k] for k in _AUDIO if isinstance(record.fields.get(k), str)), "")
    name, other_id = record.name(first_key(_IDS)) if first_key(_IDS) else "", file_id(audio)
    text, prediction = (record.optional_text(first_key(keys)) for keys in (TEXT_KEYS, _PREDICTIONS))
    places: list[tuple[str | int, ...]] = [(first_key(_PREDICTIONS + TEXT_KEYS),)]
    if "supervisions" in record.fields:
        parts = list(map(_entry, record.parts("supervisions")))
        if prediction is None:
            places = [("supervisions", at, *p.places[0]) for at, p in enumerate(parts) if p.places]
        text = tidy(" ".join(part.text or "" for part in parts))
        other_id = parts[0].id if len(parts) == 1 else ""
    if "hyps" in record.fields:
        hyps = list(map(_entry, record.parts("hyps")))
        prediction = hyps[0].text if hyps else ""
        places = [("hyps", 0, *place) for hyp in hyps[:1] for place in hyp.places]
    return Entry(record.line or 1, name, other_id, text, prediction, places)


def file_id(audio: str) -> str:
    return "_".join(PurePosixPath(audio.replace("\\", "/")).stem.split())


def beam_utterances(path: StrPath) -> list[Entry]:
    """As NeMo's beams need it: ids are the audio files' names, unless those repeat."""
    entries = [entry._replace(id=entry.other_id or entry.id) for entry in manifest_entries(path)]
    if len({entry.id for entry in entries} - {""}) < len(entries):
        return [entry._replace(id=f"utt{at}") for at, entry in enumerate(entries, 1)]
    return entries
