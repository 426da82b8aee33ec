"""Read the transcripts in any recognizer's JSON or JSON Lines.

The services' confidences are no probabilities of a sentence, and Google gives one for the first
alternative alone. So the order of alternatives counts, and `confidence` is a column for tuning.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from statistics import fmean
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import StrPath, located, log, quoted
from asrlm.formats.common.files import file_id, recording_name
from asrlm.formats.common.json_files import Record, expect, transcript_records
from asrlm.formats.transcripts import json_copies
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.json_copies import Layer, Spoken, letters
from asrlm.formats.transcripts.json_strings import JsonPath, JsonStrings
from asrlm.formats.transcripts.json_tree import ANY, NAMES, Layout, Node
from asrlm.speech.lists import RANK, Hypothesis, check_list_size, tidy
from asrlm.speech.recording import Segment, joined_words, single

_MADE_UP_NAME = "rand_key_"  # FunASR's, for audio that has no name; it is the same in every run
_LEAST_LIKENESS, _LONG_ENOUGH = 0.4, 3  # of two hypotheses of one list, if they have such a length
_SAMPLE_RECORDS = 20
# A record with one of these keys is a recognizer's, even if it heard nothing.
_OF_SILENCE = {
    *NAMES["segments"],
    *("recognitionstatus", "recognizedphrases", "speecheventtype", "requestid"),
    *("totalbilledtime", "totalbilledduration"),
}
_STATUSES = "Success", "NoMatch", "InitialSilenceTimeout", "BabbleTimeout", "EndOfDictation"


class _Record(NamedTuple):
    source: Record
    root: Node
    layers: list[Layer]
    speech: Layer | None


class _Result(NamedTuple):
    """A segment with its place in the JSON."""

    segment: Segment
    node: Node
    channel: str | None
    record: _Record


_Repeat = tuple[Layer, list[_Result]]


def has_speech(path: StrPath) -> bool:
    """Tell a recognizer's JSON from other JSON, such as the report of a job."""
    for record in islice(transcript_records(path), _SAMPLE_RECORDS):
        root = Node(record.fields, ())
        keys = (key for node in (root, *root.children()) for key in node.fields)
        if any(map(json_copies.may_be_speech, root.strings())) or not _OF_SILENCE.isdisjoint(keys):
            return True
    return False


def _records(path: StrPath) -> Iterator[_Record]:
    for number, record in enumerate(transcript_records(path)):
        root = Node(record.fields, (number,))
        if {"materials", "tracks"} <= record.fields.keys():
            problem = "this is a draft of Jianying or CapCut, whose styles depend on its text."
            raise located(path, None, problem, "Export its subtitles as SRT.")
        layers = json_copies.layers_of(root)
        yield _Record(record, root, layers, json_copies.speech_layer(layers))


def read_json_speech(document: Document) -> Iterator[Segment]:
    records = list(_records(document))
    for record in records:
        _refuse_failures(record)
    # Where some records name their text, one under another key is a message of the service's.
    named = [record for record in records if record.speech and record.speech.is_named]
    results = [result for record in named or records for result in _results(record)]
    results, repeats = _without_repeats(_without_interim(document, results))
    results = list(_by_channel(document, list(_as_lists(document, results))))
    segments = list(_with_ranks_and_seconds([result.segment for result in results]))
    if document.content is None:  # it is not held to be corrected, so its copies do not matter
        return iter(segments)
    spoken = [Spoken(at, segments[at], one.node, one.channel) for at, one in enumerate(results)]
    copies = list(_copies(results, spoken, repeats))
    json_copies.note_copies(JsonStrings(document), copies)
    return iter(json_copies.with_word_details(spoken, copies))


def _with_ranks_and_seconds(segments: list[Segment]) -> Iterator[Segment]:
    times = json_copies.in_seconds([s.times for s in segments], [s.text for s in segments])
    has_ranks = any(hyp.scores for segment in segments for hyp in segment.hyps)
    for segment, seconds in zip(segments, times):
        scores = ({RANK: -n, "confidence": 0.0, **h.scores} for n, h in enumerate(segment.hyps))
        hyps = [Hypothesis(h.text, s if has_ranks else {}) for h, s in zip(segment.hyps, scores)]
        yield segment._replace(hyps=hyps, times=seconds)


def _copies(
    results: list[_Result], spoken: list[Spoken], repeats: list[_Repeat]
) -> Iterator[json_copies.Found]:
    layers = {result.record.root.path: result.record.layers for result in results}
    by_layer = defaultdict[tuple[JsonPath, Layout], list[Spoken]](list)
    for result, one in zip(results, spoken):
        by_layer[result.record.root.path, result.node.layout].append(one)
    earlier: list[Spoken] = []
    for (path, _), own in by_layer.items():
        yield from json_copies.copies_in(layers[path], own, earlier)
        earlier += own
    by_node = {one.node: one for one in spoken}
    for layer, originals in repeats:
        if repeated := [by_node[result.node] for result in originals if result.node in by_node]:
            yield json_copies.Found(layer, layer.strings, repeated)


def _refuse_failures(record: _Record) -> None:
    """Refuse what would pass for silence: an error, or only the address of a stored result."""
    strings = record.speech.strings if record.speech else []
    spoken = {node.path for string in strings for node in string.ancestors()}
    pending = [record.root]
    while pending:
        fields = (node := pending.pop()).fields
        status = fields.get("recognitionstatus", "Success")
        failure = status if status not in _STATUSES else None
        if node.path not in spoken:
            is_file = node.layout[-1:] == (ANY,) and isinstance(node.path[-1], str)
            failure = failure or fields.get("error") or (is_file and fields.get("uri"))
        if failure:
            problem = f"the recognizer gave no transcript here, but {quoted(failure)}."
            remedy = "Recognize it again, or remove it."
            raise located(record.source.path, record.source.line, problem, remedy)
        if not record.speech and isinstance(text := fields.get("text"), int | float):
            expect(text, str, "'text'", record.source.path, record.source.line)
        inner = (child for child in node.children() if not isinstance(child.value, str))
        pending += (child for child in inner if child.key not in NAMES["words"])


def _results(record: _Record) -> Iterator[_Result]:
    """Yield a segment for each string of the speech, or for each array of its words."""
    if record.speech is None:
        return
    source, depth, layout = record.source, record.speech.word_array, record.speech.layout

    def holder(node: Node) -> Node:
        """Where the speech is only there in words, each array of those is a segment."""
        return node if depth is None else node.around(depth)

    for _, group in groupby(record.speech.strings, lambda node: holder(node).path):
        first = (nodes := list(group))[0]
        texts = [expect(n.value, str, repr(n.key), source.path, source.line) for n in nodes]
        hyps = _hyps(first, source) if depth is None else single(tidy(joined_words(texts)))
        around, name = holder(first), _recording_of(first, source)
        times = next(filter(None, map(Node.times, around.ancestors())), None)
        # Speech under another key is that of another speaker.
        other = None if first.layout == layout else ".".join(first.layout)
        segment = Segment(
            source.place, hyps, name, times=times, speaker=around.label("speaker") or other
        )
        # With speakers' labels, Google's last result has no text, and repeats all the words.
        is_empty = not segment.text and first.parent and first.parent.fields.get("words")
        if not is_empty:
            yield _Result(segment, first, around.label("channel"), record)


def _recording_of(text: Node, source: Record) -> str:
    name = expect(text.label("recording") or "", str, "a name", source.path, source.line)
    name = file_id(name) if "://" in name else "_".join(name.split())
    return "" if name.startswith(_MADE_UP_NAME) else name


def _hyps(text: Node, source: Record) -> list[Hypothesis]:
    """Return a text and its alternatives, each with its confidence where those are given."""
    if (array := json_copies.alternatives_of(text)) is None:
        return [Hypothesis(tidy(text.value), _confidence(text.parent or text, source, {}))]
    check_list_size(len(array.value), "", source.path, source.line)
    hyps = []
    for alternative in array.value:
        value = alternative
        for key in text.path[len(array.path) + 1 :]:
            value = value.get(key) if isinstance(value, dict) else None
        if value is not None:
            scores = _confidence(Node(alternative, ()), source, {"confidence": 0.0})
            value = expect(value, str, repr(text.key), source.path, source.line)
            hyps.append(Hypothesis(tidy(value), scores))
    return hyps or [Hypothesis(tidy(text.value))]


def _confidence(node: Node, source: Record, default: Mapping[str, float]) -> Mapping[str, float]:
    """Return an object's own confidence, or else the mean over its items, as Amazon has it."""
    items = node.fields.get("items")
    holders = items if isinstance(items, list) and "confidence" not in node.fields else [node.value]
    values = (Node(holder, ()).fields.get("confidence") for holder in holders)
    numbers = [source.options.number(v, source.path, source.line) for v in values if v is not None]
    # Punctuation has 0.
    return {"confidence": fmean(list(filter(None, numbers)) or [0.0])} if numbers else default


def _flags(result: _Result) -> dict[str, Any]:
    return {key: value for node in result.node.ancestors() for key, value in node.fields.items()}


def _are_interim(flags: Sequence[dict[str, Any]]) -> Iterator[bool]:
    """Tell of each result of a stream whether a later one is to replace it."""
    finals = [f.get("isfinal", True if "recognitionstatus" in f else None) for f in flags]
    numbers = [found if type(found := f.get("segment")) is int else None for f in flags]
    # Google omits what is false, and sherpa-onnx's separate files never end a segment.
    has_finals, has_numbers = any(finals), len({*numbers}) > 1
    offline = [at for at, f in enumerate(flags) if f.get("mode") == "2pass-offline"]
    for at, (found, final, number) in enumerate(zip(flags, finals, numbers)):
        if found.get("mode") in ("2pass-online", "2pass-offline", "online", "offline"):
            yield found["mode"] == "2pass-online" and at < max(offline[-1:], default=0)
        elif number is not None:
            yield (has_finals or has_numbers) and not final and numbers[at + 1 : at + 2] == [number]
        elif final is not None:
            yield not final
        else:
            is_update = "turnindex" in found and found.get("event") != "EndOfTurn"
            is_partial = "partial" in found or found.get("ispartial") or found.get("stability")
            yield has_finals or is_update or bool(is_partial)


def _without_interim(document: Document, results: list[_Result]) -> list[_Result]:
    last = {(result.segment.recording, result.channel): result.record for result in results}
    kept, is_cut_short = [], False
    for result, is_interim in zip(results, _are_interim(list(map(_flags, results)))):
        is_last = last[result.segment.recording, result.channel] is result.record
        if not is_interim or (is_last and result.segment.text):
            kept.append(result)
            is_cut_short |= is_interim
    if is_cut_short:
        log.warning("%s ends with an interim result, which is read as if it were final.", document)
    return kept


def _without_repeats(results: list[_Result]) -> tuple[list[_Result], list[_Repeat]]:
    """A stream may send its words and then their text, or its segments and then all of those.

    Return the results that count, and each layer that only repeats some of them.
    """
    kept, repeats, deltas, start = list[_Result](), list[_Repeat](), list[_Result](), 0

    def joined(deltas: list[_Result]) -> Layer:
        return Layer(deltas[0].node.layout, [delta.node for delta in deltas])

    for result in results:
        speech, originals = result.record.speech, [result]
        if result.node.layout == ("delta",):
            deltas.append(result)
            continue
        is_whole = speech and (speech.word_array or len(speech.strings) == 1)
        if speech and is_whole and not result.segment.times:
            text = letters([result.segment.text])
            before = kept[-len(text) :] if speech.word_array else kept[start:]
            may_repeat = speech.word_array or all(one.segment.times for one in before)
            if may_repeat and text and text == letters(one.segment.text for one in before):
                repeats.append((speech, originals := before))
            start = len(kept) + (originals[0] is result)
        kept += [result] * (originals[0] is result)
        if deltas:
            repeats.append((joined(deltas), originals))
            deltas = []
    if deltas:  # the stream was cut short
        first, text = deltas[0], tidy(joined_words(delta.node.value for delta in deltas))
        segment = first.segment._replace(hyps=[Hypothesis(text)])
        kept.append(first._replace(segment=segment, record=first.record._replace(layers=[])))
        repeats.append((joined(deltas), kept[-1:]))
    return kept, repeats


def _as_lists(document: Document, results: list[_Result]) -> Iterator[_Result]:
    """Join FunASR's records of one key into an n-best list if they are alike."""
    is_reported, by_name = False, defaultdict(list)
    for result in results:
        by_name[result.segment.recording].append(result)
    for name, named in by_name.items():
        first, *others = named
        is_whole = first.node.layout == ("text",) and "key" in first.record.root.fields
        if not (name and others and is_whole):
            yield from named
        elif all(_are_rivals(first.segment.text, other.segment.text) for other in others):
            check_list_size(len(named), name, document, first.record.source.line)
            hyps = [hyp for result in named for hyp in result.segment.hyps]
            yield first._replace(segment=first.segment._replace(hyps=hyps))
        else:
            if not is_reported:
                problem = "%s: unlike texts share the key %s. They are numbered as its segments."
                log.warning(problem, document, quoted(name))
            is_reported = True
            yield from named


def _are_rivals(first: str, other: str) -> bool:
    if max(len(first), len(other)) < _LONG_ENOUGH:
        return True
    return Levenshtein.normalized_similarity(first, other) >= _LEAST_LIKENESS


def _by_channel(document: Document, results: list[_Result]) -> Iterator[_Result]:
    """Make a recording of each channel, where there are several."""
    by_channel = defaultdict[tuple[str, str], list[_Result]](list)
    for result in results:
        by_channel[result.segment.recording, result.channel or "0"].append(result)
    channels = Counter(name for name, _ in by_channel)
    for (name, channel), found in by_channel.items():
        if channels[name] > 1:
            name = f"{name or recording_name(document.path)}-{channel}"
        yield from (one._replace(segment=one.segment._replace(recording=name)) for one in found)
