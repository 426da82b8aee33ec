"""JSON files as a stream of records whose fields are checked as they are read.

A file may have a record on each line, several in a row, or one document. msgspec and orjson keep
only the last of a repeated key, and would so lose a transcript with no word of it.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import orjson

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_JSON_CHARACTERS, MAX_JSON_DEPTH
from asrlm.formats.common.values import ReadOptions
from asrlm.speech.lists import Hypothesis, NBestList, check_list_size, tidy
from asrlm.text.files import read_lines

Value = TypeVar("Value")
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_BRACKET = re.compile(r"[\[\]{}]")
_SURROGATE = re.compile("[\ud800-\udfff\x00]")
_DIGITS_AS_ZEROS, _HUGE = bytes.maketrans(b"123456789", b"0" * 9), b"0" * 19
_KINDS: dict[type, str] = {dict: "an object", list: "an array", str: "a string"}


class _RepeatedKeyError(ValueError):
    pass


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise _RepeatedKeyError(key)
            seen.add(key)
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_unique_keys)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("//", "#"))


def looks_like_json(lines: list[str]) -> bool:
    first = next((line for line in lines if not is_comment(line)), "")
    return re.match(r'\{\s*("|\}|$)|\[\s*([{\[\]]|$)', first) is not None


def json_values(path: StrPath, *, keep_bytes: bool = False) -> Iterator[tuple[int, Any]]:
    """Yield each top-level value, with the line on which it starts."""
    pending: list[str] = []
    depth = first = size = 0
    for number, line in read_lines(path, MAX_JSON_CHARACTERS, keep_bytes=keep_bytes):
        if not pending:
            if not line.strip() or is_comment(line):
                continue
            if (record := _plain_record(line)) is not None:
                yield number, record
                continue
            first, size = number, 0
        if (size := size + len(line)) > MAX_JSON_CHARACTERS:
            problem = f"this value has more than {MAX_JSON_CHARACTERS:,} characters."
            raise located(path, first, problem, "Check that its brackets close.")
        pending.append(line.strip())
        for bracket in _BRACKET.finditer(_STRING.sub("", line)):
            depth += 1 if bracket[0] in "[{" else -1
            if depth > MAX_JSON_DEPTH:
                # A line that was cut short leaves its brackets open: name that one.
                if number > first:
                    list(_decode(path, first, "\n".join(pending[:-1])))
                problem = f"the JSON nests more than {MAX_JSON_DEPTH} deep."
                raise located(path, number, problem, "Check that this is the right file.")
        if depth <= 0:
            yield from _decode(path, first, "\n".join(pending))
            pending, depth = [], 0
    yield from _decode(path, first, "\n".join(pending))


def _plain_record(line: str) -> dict[str, Any] | None:
    """Parse an object on one line quickly, or return None if orjson would lose some of it."""
    try:
        record = orjson.loads(raw := line.encode())
        again = orjson.dumps(record)  # refuses deep nesting
    except (TypeError, ValueError):
        return None
    # It would drop a repeated key, and turn a huge integer into a float.
    is_whole = again == raw or (
        again.count(b'"') == raw.count(b'"') and _HUGE not in raw.translate(_DIGITS_AS_ZEROS)
    )
    return record if is_whole and isinstance(record, dict) else None


def _decode(path: StrPath, line: int, text: str) -> Iterator[tuple[int, Any]]:
    at = 0
    while at < len(text):
        try:
            value, at = _DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            problem = (
                f"this is not valid JSON: {error.msg}, in the value that starts on line {line}."
            )
            raise located(path, line + error.lineno - 1, problem, "Mend the line.") from error
        except _RepeatedKeyError as error:
            problem = f"the key {quoted(error.args[0])} occurs twice in one object."
            raise located(path, line, problem, "Keep one of the two.") from error
        except (ValueError, RecursionError) as error:
            raise located(path, line, f"this JSON is unusable: {error}", "Mend it.") from error
        yield line, value
        while at < len(text) and text[at].isspace():
            at += 1


def read_json(path: StrPath) -> Any:
    values = [value for _, value in json_values(path)]
    if len(values) != 1:
        raise located(path, None, "this is not a single JSON document.", "Check the path.")
    return values[0]


def has_broken_character(text: str) -> bool:
    return _SURROGATE.search(text) is not None


def expect(value: object, kind: type[Value], what: str, path: StrPath, line: int | None) -> Value:
    if not isinstance(value, kind):
        found = "is missing" if value is None else f"is {quoted(value)}"
        problem = f"{what} {found}, where {_KINDS[kind]} is needed."
        raise located(path, line, problem, "Mend the record, or name its format with --format.")
    if isinstance(value, str) and has_broken_character(value):
        remedy = "Mend its bytes or its \\u escapes."
        raise located(path, line, f"{what} holds a broken character.", remedy)
    return value


class Record(NamedTuple):
    """A JSON object, with where it came from."""

    fields: Mapping[str, Any]
    path: StrPath
    line: int | None
    options: ReadOptions

    @property
    def place(self) -> str:
        return f"{self.path}:{self.line}" if self.line else str(self.path)

    def get(self, key: str, kind: type[Value]) -> Value:
        value = self.fields.get(key)
        if type(value) is kind and (not isinstance(value, str) or value.isprintable()):
            return value
        return expect(value, kind, repr(key), self.path, self.line)

    def inner(self, value: object, what: str) -> "Record":
        fields = expect(value, dict, what, self.path, self.line)
        return Record(fields, self.path, self.line, self.options)

    def member(self, value: object, name: str) -> "Record":
        """Return one utterance of a long document. Messages give its name, and not a line."""
        place = f"{self.path}: {name}"
        return Record(expect(value, dict, "the record", place, None), place, None, self.options)

    def each(self, key: str) -> list["Record"]:
        """Return the hypotheses of one list."""
        check_list_size(len(self.get(key, list)), "", self.path, self.line)
        return self.parts(key)

    def parts(self, key: str) -> list["Record"]:
        return [self.inner(value, f"an item of {key!r}") for value in self.get(key, list)]

    def text(self, key: str) -> str:
        return tidy(self.get(key, str))

    def optional_text(self, key: str) -> str | None:
        return None if self.fields.get(key) is None else self.text(key)

    def name(self, key: str) -> str:
        value = self.fields.get(key)
        return str(value) if type(value) is int else self.get(key, str).strip()

    def number(self, key: str) -> float:
        return self.options.number(self.fields.get(key), self.path, self.line)

    def others(self, *known: str) -> dict[str, Any] | None:
        return {key: value for key, value in self.fields.items() if key not in known} or None

    def nbest(self, name: str, hyps: list[Hypothesis], ref: str | None) -> NBestList:
        name = expect(name, str, "an id", self.path, self.line)
        return NBestList(name, hyps, ref, place=self.place)

    def parallel(self, texts_key: str, columns: Mapping[str, str]) -> list[Hypothesis]:
        """Make hypotheses from an array of texts and those arrays of scores that are present."""
        texts, scores = self.get(texts_key, list), {}
        for key, column in columns.items():
            if self.fields.get(key) not in (None, []) and column not in scores:
                values = self.get(key, list)
                if len(values) != len(texts):
                    problem = f"{len(texts)} hypotheses have {len(values)} values of {key}."
                    raise located(self.path, self.line, problem, "Give each hypothesis one.")
                scores[column] = [self.options.number(v, self.path, self.line) for v in values]
        return [
            Hypothesis(
                tidy(expect(text, str, "a hypothesis", self.path, self.line)),
                {column: values[rank] for column, values in scores.items()},
            )
            for rank, text in enumerate(texts)
        ]


def json_records(
    path: StrPath, options: ReadOptions, *, keep_bytes: bool = False
) -> Iterator[Record]:
    """Yield the file's objects, whether or not an array holds them."""
    for line, value in json_values(path, keep_bytes=keep_bytes):
        if isinstance(value, list):
            array = Record({}, path, line, options)
            yield from (array.member(item, f"record {at}") for at, item in enumerate(value, 1))
        else:
            yield Record(expect(value, dict, "a record", path, line), path, line, options)


def transcript_records(path: StrPath) -> Iterator[Record]:
    """Yield records whose tokens may hold half a character, as whisper.cpp's do."""
    return json_records(path, ReadOptions(), keep_bytes=True)
