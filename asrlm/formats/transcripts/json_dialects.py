"""The JSON of each recognizer and service: how to tell it, and its shapes.

The services' confidences are no probabilities of a sentence, and Google gives one for the first
alternative alone. So the order counts, and `confidence` is a column for tuning.
"""

from asrlm.formats.transcripts.json_shapes import Dialect, Fields, Shape
from asrlm.formats.transcripts.utterances import has_prediction, names_utterance

_MILLISECONDS = 1000


def _inner(fields: Fields, key: str) -> Fields:
    """Return the object under `key`, or the first in an array there, or else an empty one."""
    value = fields.get(key)
    value = value[0] if isinstance(value, list) and value else value
    return value if isinstance(value, dict) else {}


# Whisper, faster-whisper, whisperX, whisper.cpp and the Hugging Face pipeline.
_WHISPER = Shape(
    "segments.*",
    "text",
    copies="words.*.word chars.*.char tokens.*.text",
    whole="text words.*.word word_segments.*.word",
)
WHISPER = Dialect(
    [
        _WHISPER,
        _WHISPER._replace(
            segments="transcription.*", times=("offsets.from", "offsets.to", _MILLISECONDS)
        ),
        _WHISPER._replace(segments="chunks.*", times=("timestamp.0", "timestamp.1", 1)),
        _WHISPER._replace(segments="", whole=""),
    ]
)


def looks_like_whisper(fields: Fields) -> bool:
    """Look for a whole result, one of its segments, or a bare text."""
    is_segment = "avg_logprob" in fields or not names_utterance(fields)
    is_whole = any(isinstance(fields.get(k), list) for k in ("segments", "transcription", "chunks"))
    return is_whole or ("text" in fields and is_segment)


BILIBILI = Dialect([Shape("body.*", "content", times=("from", "to", 1))])


def looks_like_bilibili(fields: Fields) -> bool:
    return "content" in _inner(fields, "body") or (
        fields.get("body") == [] and "font_size" in fields
    )


def _funasr_interim(results: list[Fields]) -> list[bool]:
    """Mark the pieces of the server's first pass that its second pass replaces."""
    modes = [result.get("mode") for result in results]
    last = max((at for at, mode in enumerate(modes) if mode == "2pass-offline"), default=0)
    return [mode == "2pass-online" and at < last for at, mode in enumerate(modes)]


_FUNASR_COPIES = "raw_text text_tn words.* timestamps.*.token stamp_sents.*.text_seg"
FUNASR = Dialect(
    [
        Shape(
            "sentence_info.*",
            "text sentence",
            copies="raw_text text_seg",
            whole=f"text {_FUNASR_COPIES}",
            times=("start", "end", _MILLISECONDS),
            speaker="spk",
            recording="key",
            needs="sentence_info.*",
        ),
        Shape("", "text", _FUNASR_COPIES, recording="key", needs="key"),
        Shape("", "text", _FUNASR_COPIES, recording="wav_name"),
    ],
    interim=_funasr_interim,
    lists_by_name=True,
)


def looks_like_funasr(fields: Fields) -> bool:
    is_named = "key" in fields or "wav_name" in fields
    return is_named and "text" in fields and not has_prediction(fields)


def _sherpa_interim(results: list[Fields]) -> list[bool]:
    """Mark a stream's interim results. Separate files look alike, but never end a segment."""
    numbers = [result.get("segment") for result in results]
    is_stream = any(r.get("is_final") for r in results) or any(n != numbers[0] for n in numbers)
    return [
        is_stream and number is not None and number == later and not result.get("is_final")
        for result, number, later in zip(results, numbers, [*numbers[1:], None])
    ]


SHERPA = Dialect([Shape("", "text", "tokens.*")], interim=_sherpa_interim)


def looks_like_sherpa(fields: Fields) -> bool:
    return {"text", "tokens", "timestamps"} <= fields.keys()


def _google_interim(results: list[Fields]) -> list[bool]:
    """Mark interim results. Google omits what is false, so only the others show a stream."""
    finals = [result.get("isFinal", result.get("is_final")) for result in results]
    is_stream = any(final is not None for final in finals)
    return [not f and (is_stream or bool(r.get("stability"))) for r, f in zip(results, finals)]


_GOOGLE = Shape(
    "results.*",
    "transcript",
    copies="words.*.word",
    alternatives="alternatives",
    confidence="confidence",
    channel="channelTag channel_tag",
)
_GOOGLE_BATCHES = [
    f"{response}results.*.{inline}transcript.results.*"
    for response in ("", "response.")
    for inline in ("inlineResult.", "inline_result.", "")
]
_GOOGLE_EXTRAS = {
    "metadata",
    "totalBilledTime",
    "requestId",
    "speechEventType",
    "speechEventOffset",
}
_GOOGLE_EXTRAS |= {"total_billed_time", "request_id", "speech_event_type", "speech_event_offset"}
GOOGLE = Dialect(
    [
        *(_GOOGLE._replace(segments=path, recording="#") for path in _GOOGLE_BATCHES),
        _GOOGLE._replace(segments="response.results.*"),
        _GOOGLE,
        _GOOGLE._replace(segments="", needs="alternatives"),
    ],
    is_silent=lambda fields: (
        (_inner(fields, "response") or fields).keys() <= {*_GOOGLE_EXTRAS, "@type"}
    ),
    failure=lambda fields: fields.get("error") or _google_batch_failure(fields),
    interim=_google_interim,
    has_ranks=True,
)


def _google_files(fields: Fields) -> list[Fields]:
    """Return the results of a batch, which has one for each address of audio."""
    results = (_inner(fields, "response") or fields).get("results")
    named = results.items() if isinstance(results, dict) else ()
    return [result for name, result in named if "://" in name and isinstance(result, dict)]


def _google_batch_failure(fields: Fields) -> object:
    """Return a file's result that is an error, or only the address where it is stored."""
    inline = {"inlineResult", "inline_result", "transcript"}
    failed = (r for r in _google_files(fields) if r.get("error") or inline.isdisjoint(r))
    return next(failed, None)


def looks_like_google(fields: Fields) -> bool:
    results = (_inner(fields, "response") or fields).get("results")
    results = results if isinstance(results, list) else [fields]
    return (
        any(isinstance(r, dict) and "transcript" in _inner(r, "alternatives") for r in results)
        or any(key in fields for key in ("totalBilledTime", "speechEventType", "speech_event_type"))
        or "totalBilledDuration" in _inner(fields, "metadata")
        or bool(_google_files(fields))
    )


# `Lexical` is what was recognized, before numbers and punctuation were put in.
_AZURE_SILENCE = ("NoMatch", "InitialSilenceTimeout", "BabbleTimeout", "EndOfDictation")
_AZURE_FORMS = ("lexical", "display", "itn", "maskedITN")
AZURE = Dialect(
    [
        Shape(
            "recognizedPhrases.*",
            "lexical display",
            copies="itn maskedITN words.*.word displayWords.*.displayText",
            whole=" ".join(f"combinedRecognizedPhrases.*.{form}" for form in _AZURE_FORMS),
            alternatives="nBest",
            confidence="confidence",
            channel="channel",
        ),
        Shape(
            "phrases.*",
            "text",
            copies="words.*.text",
            whole="combinedPhrases.*.text",
            confidence="confidence",
            channel="channel",
        ),
        Shape(
            "",
            "Lexical Display",
            copies="ITN MaskedITN Words.*.Word DisplayWords.*.Word",
            whole="DisplayText",
            alternatives="NBest",
            confidence="Confidence",
            speaker="SpeakerId",
            channel="Channel",
            needs="NBest",
        ),
        Shape("", "DisplayText", speaker="SpeakerId", channel="Channel"),
    ],
    is_silent=lambda fields: _azure_status(fields) in _AZURE_SILENCE,
    failure=lambda f: _azure_status(f) not in ("Success", *_AZURE_SILENCE) and _azure_status(f),
    has_ranks=True,
)


def _azure_status(fields: Fields) -> object:
    return fields.get("RecognitionStatus", fields.get("recognitionStatus", "Success"))


def looks_like_azure(fields: Fields) -> bool:
    keys = "RecognitionStatus", "NBest", "recognizedPhrases", "combinedPhrases"
    return any(key in fields for key in keys)


_AWS_ITEMS = "items.*.alternatives.0.content"
_AWS_COPIES = {
    "transcripts": "results.transcripts.*.transcript",
    "audio_segments": "results.audio_segments.*.transcript",
    "channel_labels": f"results.channel_labels.channels.*.{_AWS_ITEMS}",
    "items": f"results.{_AWS_ITEMS}",
}


def _aws(key: str, items: str = "*") -> Shape:
    return Shape(
        f"results.{key}.{items}",
        "transcript",
        whole=" ".join(path for name, path in _AWS_COPIES.items() if name != key),
        times=("start_time", "end_time", 1),
        speaker="speaker_label",
        channel="channel_label",
        needs=f"results.{key}.{items}",
    )


AWS = Dialect(
    [
        _aws("audio_segments")._replace(needs="results.audio_segments.*.channel_label"),
        _aws("channel_labels", "channels.*")._replace(text=_AWS_ITEMS),
        _aws("segments")._replace(
            copies="items.*.content", alternatives="alternatives", confidence="items.*.confidence"
        ),
        _aws("audio_segments"),
        _aws("transcripts")._replace(needs="results.transcripts"),
    ],
    has_ranks=True,
)


def looks_like_aws(fields: Fields) -> bool:
    return "transcripts" in _inner(fields, "results")


_DEEPGRAM_EVENTS = ("Metadata", "SpeechStarted", "UtteranceEnd")  # in a stream, and with no text
_DEEPGRAM_WORDS = "words.*.word", "words.*.punctuated_word"
_DEEPGRAM_PARAGRAPHS = "paragraphs.transcript", "paragraphs.paragraphs.*.sentences.*.text"
_DEEPGRAM = Shape(
    "results.channels.*",
    "transcript",
    copies=" ".join(_DEEPGRAM_WORDS + _DEEPGRAM_PARAGRAPHS),
    whole=" ".join(
        [f"results.utterances.*.{path}" for path in ("transcript", *_DEEPGRAM_WORDS)]
        + [f"results.{path}" for path in _DEEPGRAM_PARAGRAPHS]
    ),
    alternatives="alternatives",
    confidence="confidence",
    channel="#",
)
DEEPGRAM = Dialect(
    [
        _DEEPGRAM,
        _DEEPGRAM._replace(
            segments="",
            alternatives="channel.alternatives",
            channel="channel_index.0",
            needs="channel.alternatives",
        ),
    ],
    is_silent=lambda fields: fields.get("type") in _DEEPGRAM_EVENTS,
    interim=lambda results: [not result.get("is_final", True) for result in results],
    has_ranks=True,
)


def looks_like_deepgram(fields: Fields) -> bool:
    return (
        "channels" in _inner(fields, "results")
        or "alternatives" in _inner(fields, "channel")
        or fields.get("type") in _DEEPGRAM_EVENTS
    )
