"""The alternatives that Google, Azure, AWS and Deepgram return.

Their confidences are no probabilities of a sentence, and Google gives one for the first alone. So
the order counts, and `confidence` is a column for tuning, with 0 where none is given.
"""

from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any

from asrlm.core.errors import located, quoted
from asrlm.formats.json_records import Record, transcript_records
from asrlm.formats.lists.records import RANK, Hypothesis
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.segments import Segment, recording_name

_AZURE_SILENCE = ("NoMatch", "InitialSilenceTimeout", "BabbleTimeout", "EndOfDictation")
_DEEPGRAM_EVENTS = ("Metadata", "SpeechStarted", "UtteranceEnd")  # in a stream, and with no text
_Result = tuple[object, Record, list[tuple[str, float]]]  # its channel, and its alternatives


def looks_like_google(fields: Mapping[str, Any]) -> bool:
    result = _inner(_inner(fields, "response") or fields, "results") or fields
    return "transcript" in _inner(result, "alternatives") or "totalBilledTime" in fields


def looks_like_azure(fields: Mapping[str, Any]) -> bool:
    return any(
        key in fields
        for key in ("RecognitionStatus", "NBest", "recognizedPhrases", "combinedPhrases")
    )


def looks_like_aws(fields: Mapping[str, Any]) -> bool:
    return "transcripts" in _inner(fields, "results")


def looks_like_deepgram(fields: Mapping[str, Any]) -> bool:
    return "channels" in _inner(fields, "results") or "alternatives" in _inner(fields, "channel")


def read_google(path: Document) -> Iterator[Segment]:
    results: list[_Result] = []
    for record in transcript_records(path):
        record = record.part("response") if "response" in record.fields else record
        if "error" in record.fields or not (looks_like_google(record.fields) or _is_empty(record)):
            raise _failed(record, record.fields.get("error", "no results"))
        for result in [record] if "alternatives" in record.fields else record.parts("results", []):
            found = result.each("alternatives") if "alternatives" in result.fields else []
            # With speaker tags, a last result repeats all the words, and has no transcript.
            found = [one for one in found if "transcript" in one.fields]
            if found and _is_final(result, "isFinal", "is_final"):
                channel = result.fields.get("channelTag", result.fields.get("channel_tag"))
                results.append((channel, result, _alternatives(found, "transcript", "confidence")))
    return _segments(path, results)


def read_azure(path: Document) -> Iterator[Segment]:
    """`Lexical` is what was recognized, before numbers and punctuation were put in."""
    results: list[_Result] = []
    for record in transcript_records(path):
        key = next((key for key in ("recognizedPhrases", "phrases") if key in record.fields), None)
        for phrase in record.parts(key) if key else [record]:
            phrase = phrase._replace(fields={k.lower(): v for k, v in phrase.fields.items()})
            if (status := phrase.fields.get("recognitionstatus", "Success")) in _AZURE_SILENCE:
                continue
            if status != "Success":
                raise _failed(phrase, status)
            if "nbest" in phrase.fields:
                best = phrase.each("nbest")
                keys = ("Lexical", "Confidence") if key is None else ("lexical", "confidence")
                found = _alternatives(best, *keys)
            else:
                found = _alternatives([phrase], "text" if key else "displaytext", "confidence")
            results.append((phrase.fields.get("channel"), phrase, found))
    return _segments(path, results)


def read_aws(path: Document) -> Iterator[Segment]:
    results: list[_Result] = []
    for record in transcript_records(path):
        whole = record.part("results")
        if whole.fields.get("segments"):
            for segment in whole.parts("segments"):
                found = [
                    (one.text("transcript"), _mean_confidence(one))
                    for one in segment.each("alternatives")
                ]
                results.append((None, segment, found))
        else:
            key = "audio_segments" if whole.fields.get("audio_segments") else "transcripts"
            results += [(None, part, [(part.text("transcript"), 0.0)]) for part in whole.parts(key)]
    return _segments(path, results)


def read_deepgram(path: Document) -> Iterator[Segment]:
    results: list[_Result] = []
    for record in transcript_records(path):
        channels: Iterable[tuple[object, Record]] = ()
        if record.fields.get("type") in _DEEPGRAM_EVENTS:
            continue
        if "channel" not in record.fields:
            channels = enumerate(record.part("results").parts("channels"))
        elif _is_final(record, "is_final"):
            numbers = record.fields.get("channel_index")
            channels = [
                (numbers[0] if isinstance(numbers, list) and numbers else 0, record.part("channel"))
            ]
        for number, channel in channels:
            found = _alternatives(channel.each("alternatives"), "transcript", "confidence")
            results.append((number, channel, found))
    return _segments(path, results)


def _inner(fields: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """The object under `key`, or the first of those there, or an empty one."""
    value = fields.get(key)
    value = value[0] if isinstance(value, list) and value else value
    return value if isinstance(value, dict) else {}


def _is_empty(record: Record) -> bool:
    return not record.fields or "results" in record.fields


def _is_final(record: Record, *keys: str) -> bool:
    """A result that is not is superseded by a later one."""
    return all(record.fields.get(key, True) for key in keys) and not record.fields.get("stability")


def _failed(record: Record, status: object) -> Exception:
    problem = f"the service gave no transcript here, but {quoted(status)}."
    return located(record.path, record.line, problem, "Recognize it again, or remove it.")


def _alternatives(records: list[Record], text: str, confidence: str) -> list[tuple[str, float]]:
    return [(one.text(text), _confidence(one, confidence)) for one in records]


def _confidence(record: Record, key: str) -> float:
    return 0.0 if record.fields.get(key) is None else record.number(key)


def _mean_confidence(alternative: Record) -> float:
    words = [w for w in alternative.parts("items", []) if w.fields.get("type") != "punctuation"]
    return fmean([_confidence(word, "confidence") for word in words] or [0.0])


def _segments(path: Document, results: list[_Result]) -> Iterator[Segment]:
    """Each channel is a recording of its own."""
    channels = list(dict.fromkeys(str(channel) for channel, _, _ in results))
    for name in channels:
        recording = f"{recording_name(path.path)}-{name}" if len(channels) > 1 else ""
        for channel, record, found in results:
            if str(channel) == name:
                hyps = [
                    Hypothesis(text, {RANK: -rank, "confidence": confidence})
                    for rank, (text, confidence) in enumerate(found)
                ]
                yield Segment(record.place, hyps, recording)
