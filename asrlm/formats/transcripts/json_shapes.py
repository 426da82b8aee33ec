"""Read a recognizer's JSON by a declaration of where its speech stands, and its copies of that.

A *path* is keys with dots between them. `*` is each item of an array or an object, a number is one
item, and the empty path is the object itself. Where paths stand apart by spaces, the first that is
there counts, except that all copies do.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import is_finite, located, log, quoted
from asrlm.formats.common.files import recording_name
from asrlm.formats.common.json_files import Record, expect, transcript_records
from asrlm.formats.common.values import as_number
from asrlm.formats.transcripts.document import Document, JsonPath, JsonStrings
from asrlm.formats.transcripts.utterances import file_id
from asrlm.speech.lists import RANK, Hypothesis, check_list_size, tidy
from asrlm.speech.recording import Segment, joined_words

Fields = Mapping[str, Any]
_MADE_UP_NAME = "rand_key_"  # FunASR's, for audio that has no name; it is the same in every run
_LEAST_LIKENESS, _LONG_ENOUGH = 0.4, 3  # of two hypotheses of one list, if they have such a length


class Shape(NamedTuple):
    """One layout of a record. Paths start at a segment, unless their comment says otherwise."""

    segments: str  # from the record
    text: str  # from an alternative. A path with `*` gives it in words
    copies: str = ""  # from the first alternative
    whole: str = ""  # from the record: copies of all its segments, or of the channel that they name
    alternatives: str = ""  # the segment itself is the only one, unless it has these
    confidence: str = ""  # from an alternative. Several are averaged
    times: tuple[str, str, int] = ("start", "end", 1)  # and how many of their units make a second
    speaker: str = "speaker"
    channel: str = ""  # `#` is the segment's own number
    recording: str = ""  # from the record. `#` is the key of the first `*` on the way to a segment
    needs: str = ""  # from the record. Without this, the next shape is tried


class Dialect(NamedTuple):
    """A recognizer's shapes, in the order in which they are tried on each record."""

    shapes: Sequence[Shape]
    is_silent: Callable[[Fields], object] = lambda fields: False  # of a record or a segment
    failure: Callable[[Fields], object] = lambda fields: None  # likewise: what it reports
    interim: Callable[[list[Fields]], list[bool]] = lambda segments: [False] * len(segments)
    has_ranks: bool = False  # the alternatives' order and confidence are their scores
    lists_by_name: bool = False  # records of one name may be an n-best list

    def read(self, document: Document) -> Iterator[Segment]:
        results = _without_interim(document, self, list(_results(document, self)))
        if self.lists_by_name:
            results = list(_as_lists(document, results))
        by_recording: dict[tuple[str, str], list[_Result]] = defaultdict(list)
        for result in results:
            by_recording[result.segment.recording, result.channel].append(result)
        channels: dict[str, int] = defaultdict(int)
        for name, _ in by_recording:
            channels[name] += 1
        spoken: list[_Result] = []
        for (name, channel), of_recording in by_recording.items():
            if channels[name] > 1:
                name = f"{name or recording_name(document.path)}-{channel}"
            spoken += (result.named(name) for result in of_recording)
        _note_copies(JsonStrings(document), spoken)
        return (result.segment for result in spoken if result.segment.hyps)


class _Node(NamedTuple):
    """A value, with its path in the file and the record that it lies in."""

    value: Any
    path: JsonPath
    record: Record

    def at(self, path: str, is_strict: bool = False) -> list["_Node"]:
        """Return the nodes at a path. If `is_strict`, a value that `*` cannot enter is an error."""
        nodes = [self]
        for step in filter(None, path.split(".")):
            nodes = [child for node in nodes for child in node._children(step, is_strict)]
        return nodes

    def _children(self, step: str, is_strict: bool) -> Iterator["_Node"]:
        value, items = self.value, list[tuple[Any, Any]]()
        if step == "*" and isinstance(value, list | dict):
            items = list(enumerate(value) if isinstance(value, list) else value.items())
        elif step == "*" and is_strict:
            self.checked(list)
        elif isinstance(value, list) and step.isdecimal():
            items = [(int(step), item) for item in value[int(step) :][:1]]
        elif isinstance(value, dict) and value.get(step) is not None:
            items = [(step, value[step])]
        return (_Node(item, (*self.path, key), self.record) for key, item in items)

    def first(self, paths: str) -> Any:
        return next((node.value for path in paths.split() for node in self.at(path)), None)

    def checked(self, kind: type) -> Any:
        what = repr(next((key for key in self.path[::-1] if isinstance(key, str)), "a record"))
        return expect(self.value, kind, what, self.record.path, self.record.line)


class _Result(NamedTuple):
    """A segment with its place in the JSON. One with no hypotheses repeats earlier words."""

    segment: Segment
    channel: str
    shape: Shape
    root: _Node
    node: _Node
    best: _Node

    def named(self, recording: str) -> "_Result":
        return self._replace(segment=self.segment._replace(recording=recording))


def _results(document: Document, dialect: Dialect) -> Iterator[_Result]:
    for number, record in enumerate(transcript_records(document)):
        if not _has_speech(dialect, root := _Node(record.fields, (number,), record)):
            continue
        shape = next((shape for shape in dialect.shapes if _fits(shape, root)), None)
        if shape is None:
            problem = f"this record has no transcript, but {quoted(', '.join(record.fields))}."
            raise located(record.path, record.line, problem, "Remove it, or name another --format.")
        for node in root.at(shape.segments, is_strict=True):
            if _has_speech(dialect, node):
                yield from _result(dialect, shape, root, node)


def _fits(shape: Shape, root: _Node) -> bool:
    return bool(root.at(shape.needs or shape.segments.removesuffix(".*")))


def _has_speech(dialect: Dialect, node: _Node) -> bool:
    if failure := dialect.failure(fields := node.checked(dict)):
        problem = f"the recognizer gave no transcript here, but {quoted(failure)}."
        remedy = "Recognize it again, or remove it."
        raise located(node.record.path, node.record.line, problem, remedy)
    return not dialect.is_silent(fields)


def _result(dialect: Dialect, shape: Shape, root: _Node, node: _Node) -> Iterator[_Result]:
    record = root.record
    alternatives = node.at(shape.alternatives and f"{shape.alternatives}.*", is_strict=True)
    check_list_size(len(alternatives), "", record.path, record.line)
    hyps: list[Hypothesis] = []
    for alternative in alternatives:
        if (text := _text(shape, alternative)) is not None:
            scores = {RANK: -len(hyps), "confidence": _confidence(shape, alternative)}
            hyps.append(Hypothesis(text, scores if dialect.has_ranks else {}))
        elif not shape.alternatives:
            _Node(None, (shape.text.split()[0],), record).checked(str)
    start, end = (_time(node.first(path)) for path in shape.times[:2])
    speaker = node.first(shape.speaker)
    segment = Segment(
        record.place,
        hyps,
        _recording(shape, root, node),
        times=times_of(start, end, shape.times[2]),
        speaker=None if speaker is None else str(speaker),
    )
    channel = node.path[-1] if shape.channel == "#" else node.first(shape.channel)
    yield from (_Result(segment, str(channel), shape, root, node, one) for one in alternatives[:1])


def _text(shape: Shape, alternative: _Node) -> str | None:
    """Return the first text that is not empty, since some models fill only one of several."""
    alternative.checked(dict)
    by_path = ([node.checked(str) for node in alternative.at(p)] for p in shape.text.split())
    texts = [tidy(joined_words(words)) for words in by_path if words or "*" in shape.text]
    return next(filter(None, texts), "") if texts else None


def _confidence(shape: Shape, alternative: _Node) -> float:
    record, nodes = alternative.record, alternative.at(shape.confidence) if shape.confidence else []
    numbers = [record.options.number(node.value, record.path, record.line) for node in nodes]
    return fmean(list(filter(None, numbers)) or [0.0])  # punctuation has 0


def _time(value: Any) -> Any:
    return as_number(value) if isinstance(value, str) else value


def _recording(shape: Shape, root: _Node, node: _Node) -> str:
    if shape.recording == "#":
        return file_id(str(node.path[1 + shape.segments.split(".").index("*")]))
    name = root.first(shape.recording)
    name = "" if name is None else "_".join(str(name).split())
    expect(name, str, "a name", root.record.path, root.record.line)
    return "" if name.startswith(_MADE_UP_NAME) else name


def _without_interim(document: Document, dialect: Dialect, results: list[_Result]) -> list[_Result]:
    """Drop each interim result that a later one replaces."""
    last = {(r.segment.recording, r.channel): r.root.path for r in results}
    kept, cut_short = [], False
    for result, is_interim in zip(results, dialect.interim([r.node.value for r in results])):
        if not is_interim or last[result.segment.recording, result.channel] == result.root.path:
            kept.append(result)
            cut_short |= is_interim and bool(result.segment.text)
    if cut_short:
        log.warning("%s ends with an interim result, which is read as if it were final.", document)
    return kept


def _as_lists(document: Document, results: list[_Result]) -> Iterator[_Result]:
    """Join records of one name into an n-best list if they are alike, and else keep them apart."""
    is_reported, by_name = False, defaultdict(list)
    for result in results:
        by_name[result.segment.recording].append(result)
    for name, named in by_name.items():
        first, *others = named
        if not name or not others or first.shape.recording != "key" or first.shape.segments:
            yield from named
        elif all(_are_alike(first.segment.text, other.segment.text) for other in others):
            check_list_size(len(named), name, document, first.root.record.line)
            hyps = [hyp for result in named for hyp in result.segment.hyps]
            yield first._replace(segment=first.segment._replace(hyps=hyps))
        else:
            if not is_reported:
                problem = "%s: unlike texts share the key %s. They are numbered as its segments."
                log.warning(problem, document, quoted(name))
            is_reported = True
            yield from named


def _are_alike(first: str, other: str) -> bool:
    if max(len(first), len(other)) < _LONG_ENOUGH:
        return True
    return Levenshtein.normalized_similarity(first, other) >= _LEAST_LIKENESS


def _note_copies(strings: JsonStrings, results: list[_Result]) -> None:
    by_record: dict[JsonPath, list[tuple[int, _Result]]] = defaultdict(list)
    so_far: dict[str, list[int]] = defaultdict(list)
    count = 0
    for result in results:
        earlier = so_far[result.segment.recording]
        segments = [count] if result.segment.hyps else earlier.copy()
        for path in dict.fromkeys(f"{result.shape.text} {result.shape.copies}".split()):
            if nodes := result.best.at(path):
                strings.note_copy(segments, [node.path for node in nodes])
        if result.segment.hyps:
            by_record[result.root.path].append((count, result))
            earlier.append(count)
            count += 1
    for numbered in by_record.values():
        shape, root = numbered[0][1].shape, numbered[0][1].root
        for path in shape.whole.split():
            for channel, paths in _by_channel(root, path).items():
                segments = [n for n, result in numbered if channel in (None, result.channel)]
                strings.note_copy(segments or [n for n, _ in numbered], paths)


def _by_channel(root: _Node, path: str) -> dict[str | None, list[JsonPath]]:
    """Group the strings at a path by the channel that the item at its first `*` names."""
    items, star, rest = path.partition("*")
    paths: dict[str | None, list[JsonPath]] = defaultdict(list)
    for item in root.at(items + star):
        channel = item.first("channel channel_label")
        paths[None if channel is None else str(channel)] += (node.path for node in item.at(rest))
    return paths


def times_of(start: Any, end: Any, per_second: int = 1) -> tuple[float, float] | None:
    return (start / per_second, end / per_second) if is_finite(start) and is_finite(end) else None
