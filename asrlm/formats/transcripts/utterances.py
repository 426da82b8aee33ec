"""Transcripts with an utterance or a word on each line: manifests, Kaldi text, icefall and CTM."""

import ast
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.files import file_id, keyed_lines
from asrlm.formats.common.json_files import Record, has_broken_character, json_records
from asrlm.formats.common.values import ReadOptions, as_number, parse_score, spoken
from asrlm.formats.transcripts import json_copies, layouts
from asrlm.formats.transcripts.cues import Opening, openings_of
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.formats.transcripts.json_strings import JsonStrings
from asrlm.formats.transcripts.json_tree import Node
from asrlm.speech.lists import tidy
from asrlm.speech.recording import Segment, single
from asrlm.text.files import content_lines, read_lines

_IDS = ("id", "key", "utt_id", "utt", "uttid")
_AUDIO = ("audio_filepath", "wav", "audio", "path", "file_name", "source")
TEXT_KEYS = ("ref", "reference", "text", "txt", "target", "transcript", "transcription", "sentence")
_PREDICTIONS = ("pred_text", "hyp", "hypothesis", "prediction")
_OF_RESULTS = ("segments", "transcription", "chunks", "avg_logprob", "timestamps")


class ManifestEntry(NamedTuple):
    line: int
    id: str  # empty if the record has none
    other_id: str  # the name of the audio file, or of a cut's only supervision
    text: str | None
    prediction: str | None  # a recognizer's transcript, where it stands beside the reference
    places: Sequence[tuple[str | int, ...]] = ()  # in the record, of that one, or else of `text`


def names_utterance(fields: Mapping[str, Any]) -> bool:
    return has_prediction(fields) or any(isinstance(fields.get(key), str) for key in _IDS + _AUDIO)


def has_prediction(fields: Mapping[str, Any]) -> bool:
    """Tell whether a record tells the recognizer's text apart from a reference."""
    return bool(_prediction_key(fields)) or "ref" in fields or "reference" in fields


def is_manifest(fields: Mapping[str, Any]) -> bool:
    """Tell an utterance of a manifest from a recognizer's result, which may have an id too."""
    if has_prediction(fields):
        return True
    has_text = "supervisions" in fields or any(isinstance(fields.get(k), str) for k in TEXT_KEYS)
    is_funasr = "text" in fields and ("key" in fields or "wav_name" in fields)
    is_event = str(fields.get("type")).startswith("transcript.")
    is_result = (
        is_funasr or is_event or any(isinstance(fields.get(k), list | float) for k in _OF_RESULTS)
    )
    return has_text and names_utterance(fields) and not is_result


def _prediction_key(fields: Mapping[str, Any]) -> str:
    """NeMo adds a model's name to `pred_text` when it appends a prediction."""
    keys = chain(_PREDICTIONS, (key for key in fields if key.startswith("pred_text_")))
    return next((key for key in keys if fields.get(key) is not None), "")


def manifest_entries(path: StrPath) -> Iterator[ManifestEntry]:
    return map(_entry, json_records(path, ReadOptions()))


def _entry(record: Record) -> ManifestEntry:
    def first_key(keys: tuple[str, ...]) -> str:
        return next((key for key in keys if record.fields.get(key) is not None), "")

    audio = next((record.fields[k] for k in _AUDIO if isinstance(record.fields.get(k), str)), "")
    name, other_id = record.name(first_key(_IDS)) if first_key(_IDS) else "", file_id(audio)
    keys = first_key(TEXT_KEYS), _prediction_key(record.fields)
    text, prediction = map(record.optional_text, keys)
    places: list[tuple[str | int, ...]] = [(keys[1] or keys[0],)]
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
    return ManifestEntry(record.line or 1, name, other_id, text, prediction, places)


def beam_utterances(path: StrPath) -> list[ManifestEntry]:
    """Read the manifest of NeMo's beams. Ids are the audio files' names, unless those repeat."""
    entries = [entry._replace(id=entry.other_id or entry.id) for entry in manifest_entries(path)]
    if len({entry.id for entry in entries} - {""}) < len(entries):
        return [entry._replace(id=f"utt{at}") for at, entry in enumerate(entries, 1)]
    return entries


_AFTER_ID = r"[\s\x1a]*\S+(.*)"
_FILES_COMPARED = 100
_RANKED = re.compile(r"(\S+)-1\s[^\n]*\n\1-2\s")
_STRUCTURED = re.compile(r"""^(?:\\data\\|<[!?]|<html|```|\{")|^[0-9:,. ]+-->|\shyp=|\['""")


def looks_like_kaldi_text(files: Sequence[Path], lines: list[str]) -> bool:
    """Look for ids. In a folder, all files must have them, since a word may look like one."""
    path, others = files[0], [file for file in files[1:] if file.suffix == files[0].suffix]
    if not _are_sentences(lines) or layouts.text_layouts(path) != [layouts.KALDI]:
        return False
    if not any(layouts.looks_like_id(line.split()[0]) for line in lines):
        if any(
            layouts.KALDI not in layouts.text_layouts(file)[:1] for file in others[:_FILES_COMPARED]
        ):
            return False
        problem = "%s: words such as %s are taken as ids. If they are speech, pass --format lines."
        log.warning(problem, path, quoted(lines[0].split()[0]))
    if _RANKED.match("\n".join(lines)) and path.name.startswith("words"):
        problem = "this is one file of Kaldi's n-best lists, and their costs are missing."
        raise located(path, None, problem, "Give its folder, or pass --format text.")
    return True


def looks_like_lines(files: Sequence[Path], lines: list[str]) -> bool:
    return _are_sentences(lines) and not {layouts.LINES, layouts.KALDI}.isdisjoint(
        layouts.text_layouts(files[0])
    )


def _are_sentences(lines: list[str]) -> bool:
    """Rule out scores, treebanks, and other formats with something in front of them."""
    with_numbers = sum(map(_has_score, lines))
    tabled = sum(line.count("\t") > 1 for line in lines)
    is_other = any(map(_STRUCTURED.search, lines))
    return not is_other and 2 * max(with_numbers, tabled) <= len(lines)


def _has_score(line: str) -> bool:
    """Look for a fraction in a line that does not end as a sentence does."""
    has_fraction = any("." in field and as_number(field) is not None for field in line.split())
    return has_fraction and not line.endswith(tuple(".!?。！？"))


def read_kaldi_text(document: Document) -> Iterator[Segment]:
    for count, (number, name, text) in enumerate(keyed_lines(document)):
        characters = partial(document.line_characters, number, _AFTER_ID)
        document.note(Copy([count], characters, room=partial(document.line_end, number)))
        yield Segment(f"{document}:{number}", single(tidy(text)), name, is_whole=True)


def read_plain_lines(document: Document) -> Iterator[Segment]:
    """Read a transcript from each line. A blank line is an empty one."""
    lines = list(read_lines(document))
    spoken = [line for _, line in lines if line.strip()]
    openings = iter(openings_of(spoken, document))
    for number, line in lines:
        length, times, speaker = next(openings) if line.strip() else Opening()
        characters = partial(document.line_characters, number, f".{{{length}}}(.*)")
        document.note(Copy([number - 1], characters))
        place, text = f"{document}:{number}", tidy(line[length:])
        yield Segment(place, single(text), times=times, speaker=speaker)


def read_manifest_lists(path: Document) -> Iterator[Segment]:
    """Read a manifest. If a record has a prediction, its other text is the reference."""
    strings = JsonStrings(path)
    for number, record in enumerate(json_records(path, ReadOptions())):
        entry = _entry(record)
        text, ref = entry.text, None
        if entry.prediction is not None:
            text, ref = entry.prediction, entry.text
        if text is None:
            raise located(path, entry.line, "this JSON record has no text.", "Give it `pred_text`.")
        place, name = f"{path}:{entry.line}", entry.id or entry.other_id
        segment = Segment(place, single(text), name, ref, is_whole=bool(entry.id))
        if path.content is not None:  # it is held, to be corrected
            strings.note_copy([number], [(number, *place) for place in entry.places])
            spoken = [json_copies.Spoken(number, segment, Node(record.fields, (number,)))]
            copies = list(_other_copies(spoken[0], entry))
            json_copies.note_copies(strings, copies)
            (segment,) = json_copies.with_word_details(spoken, copies)
        yield segment


def _other_copies(spoken: json_copies.Spoken, entry: ManifestEntry) -> Iterator[json_copies.Found]:
    """Yield the words and sentences of a prediction, and never those of its reference."""
    layers = [
        layer
        for layer in json_copies.layers_of(spoken.node)
        if layer.strings[0].path[1:] not in entry.places
        and not layer.layout[0].startswith(("pred", "hyp"))
    ]
    heard, said = (json_copies.letters([text or ""]) for text in (entry.prediction, entry.text))
    for found in json_copies.copies_in(layers, [spoken]):
        copy = json_copies.letters(node.value for node in found.strings)
        to_heard, to_said = (Levenshtein.distance(copy, x, score_hint=64) for x in (heard, said))
        if not spoken.segment.ref or to_heard < to_said:
            yield found


_ICEFALL_LINE = re.compile(r"(\S+):\s+(ref|hyp|timestamp_\w+)=(.*)")
_LISTS = "['", '["', "[]"
_PLAIN = r"\S+\s+hyp=(.*)"
_IN_LIST = r"""(?:\S+\s+hyp=\[|, ?)(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")"""
_ICEFALL_REMEDY = "Each utterance has a line of ref= and then one of hyp=."


def looks_like_icefall(lines: list[str]) -> bool:
    return _ICEFALL_LINE.fullmatch(lines[0]) is not None


def read_icefall(path: Document) -> Iterator[Segment]:
    references: dict[str, tuple[int, str]] = {}
    count = 0
    for number, line in content_lines(path):
        if not (found := _ICEFALL_LINE.fullmatch(line)):
            raise located(path, number, f"{quoted(line)} is no line of icefall's.", _ICEFALL_REMEDY)
        name, kind, value = found.groups()
        if kind == "ref":
            if name in references:
                break
            references[name] = number, _icefall_text(value, path, number)
        elif kind == "hyp":
            _, ref = references.pop(name, (None, None))
            pattern, escape = (
                (_IN_LIST, _escape_for_python) if value.startswith(_LISTS) else (_PLAIN, str)
            )
            path.note(Copy([count], partial(path.line_characters, number, pattern), escape))
            count += 1
            yield Segment(
                f"{path}:{number}", single(_icefall_text(value, path, number)), name, ref, True
            )
    for name, (number, _) in references.items():
        raise located(path, number, f"{quoted(name)} has no hypothesis.", _ICEFALL_REMEDY)


def _escape_for_python(text: str) -> str:
    return re.sub(r"""['"\\]""", r"\\\g<0>", text)


def _icefall_text(value: str, path: Document, line: int) -> str:
    """Read a list of words as Python prints it, or plain text."""
    if not value.startswith(_LISTS):
        return tidy(value)
    try:
        with warnings.catch_warnings(action="ignore"):  # of escapes that Python does not know
            text = " ".join(ast.literal_eval(value))
    except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        text = "\0"
    if has_broken_character(text):
        raise located(path, line, f"{quoted(value)} is no list of words.", "Mend the line.")
    return tidy(text)


_CTM_LINE = re.compile(r"\S+\s+\w+\s+[0-9]+(\.[0-9]+)?\s+[0-9]*\.[0-9]+\s+\S+(\s+\S+){0,3}")
_WORD_FIELD = r"\s*(?:\S+\s+){4}(\S+).*"
_NO_WORD = "@"  # to sclite
_MAX_WHOLE_WORDS = 200  # a longer recording is cut into segments
_PAUSE = 0.5  # seconds


class _CtmWord(NamedTuple):
    start: float
    line: int
    duration: float
    text: str


def looks_like_ctm(lines: list[str]) -> bool:
    lines = [line for line in lines if not layouts.is_trn_comment(line)]
    return 2 * sum(1 for line in lines if _CTM_LINE.fullmatch(line)) > len(lines)


def read_ctm(path: Document) -> Iterator[Segment]:
    recordings: dict[str, dict[str, list[_CtmWord]]] = defaultdict(lambda: defaultdict(list))
    for number, line in content_lines(path):
        if layouts.is_trn_comment(line):
            continue
        if not 5 <= len(fields := line.split()) <= 8 or "*" in fields[2:4]:
            problem = f"{quoted(line)} is no word with its times. Alternations are not read."
            raise located(path, number, problem, "Write: recording channel start duration word")
        start, duration = (parse_score(field, path, number) for field in fields[2:4])
        recordings[fields[0]][fields[1]].append(
            _CtmWord(start, number, duration, "" if fields[4] == _NO_WORD else spoken(fields[4]))
        )
    count = 0
    for name, channels in recordings.items():
        for channel, words in channels.items():
            for piece in _cut_at_pauses(sorted(words)):
                text = tidy(" ".join(word.text for word in piece))
                recording = f"{name}-{channel}" if len(channels) > 1 else name
                times = piece[0].start, piece[-1].start + piece[-1].duration
                characters = partial(
                    _ctm_characters, path, [word.line for word in piece if word.text]
                )
                path.note(Copy([count], characters, _as_one_field, _NO_WORD, markup=r"\s"))
                count += 1
                yield Segment(f"{path}:{piece[0].line}", single(text), recording, times=times)


def _ctm_characters(document: Document, lines: list[int]) -> list[Character]:
    return [c for line in lines for c in document.line_characters(line, _WORD_FIELD)]


def _as_one_field(text: str) -> str:
    return re.sub(r"\s", "_", text)


def _cut_at_pauses(words: list[_CtmWord]) -> list[list[_CtmWord]]:
    if len(words) <= _MAX_WHOLE_WORDS:
        return [words]
    pieces = [words[:1]]
    for word in words[1:]:
        last = pieces[-1][-1]
        if word.start - last.start - last.duration >= _PAUSE or len(pieces[-1]) == _MAX_WHOLE_WORDS:
            pieces.append([])
        pieces[-1].append(word)
    return pieces
