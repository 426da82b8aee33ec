"""JSON manifests with an utterance a record: NeMo's, WeNet's, lhotse's and asrlm's own lists."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from asrlm.core.errors import StrPath
from asrlm.formats.json_values import expect, json_values
from asrlm.formats.lists.records import tidy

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
    for line, value in json_values(path):
        for item in value if isinstance(value, list) else [value]:
            yield _entry(expect(item, dict, "a manifest line", path, line), path, line)


def _entry(record: dict[str, Any], path: StrPath, line: int) -> Entry:
    def first_key(keys: tuple[str, ...]) -> str | None:
        return next((key for key in keys if record.get(key) is not None), None)

    def first(keys: tuple[str, ...]) -> str | None:
        key = first_key(keys)
        if key is None or (keys is _IDS and type(record[key]) is int):
            return key and str(record[key])
        return tidy(expect(record[key], str, repr(key), path, line))

    def inner(key: str) -> list[Entry]:
        items = expect(record.get(key, []), list, repr(key), path, line)
        return [
            _entry(expect(i, dict, f"an item of {key!r}", path, line), path, line) for i in items
        ]

    audio = next((record[key] for key in _AUDIO if isinstance(record.get(key), str)), "")
    other_id, text, prediction = file_id(audio), first(TEXT_KEYS), first(_PREDICTIONS)
    places: list[tuple[str | int, ...]] = [(first_key(_PREDICTIONS + TEXT_KEYS) or "",)]
    if "supervisions" in record:
        parts = inner("supervisions")
        if prediction is None:
            places = [("supervisions", at, *p.places[0]) for at, p in enumerate(parts) if p.places]
        text = tidy(" ".join(part.text or "" for part in parts))
        other_id = parts[0].id if len(parts) == 1 else ""
    if "hyps" in record:
        hyps = inner("hyps")
        prediction = hyps[0].text if hyps else ""
        places = [("hyps", 0, *place) for hyp in hyps[:1] for place in hyp.places]
    return Entry(line, first(_IDS) or "", other_id, text, prediction, places)


def file_id(audio: str) -> str:
    return "_".join(PurePosixPath(audio.replace("\\", "/")).stem.split())


def beam_utterances(path: StrPath) -> list[Entry]:
    """As NeMo's beams need it: ids are the audio files' names, unless those repeat."""
    entries = [entry._replace(id=entry.other_id or entry.id) for entry in manifest_entries(path)]
    if len({entry.id for entry in entries} - {""}) < len(entries):
        return [entry._replace(id=f"utt{at}") for at, entry in enumerate(entries, 1)]
    return entries
