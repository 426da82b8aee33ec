"""JSON files as a stream of values, whether one a line, concatenated, or a single document."""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeVar

import orjson

from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.limits import MAX_JSON_CHARACTERS, MAX_JSON_DEPTH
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
    """Each top-level value, with the line on which it starts."""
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
    """An object on one line, parsed several times as fast, if orjson loses nothing of it."""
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
        raise located(
            path, line, f"{what} holds a broken character.", "Mend its bytes or its \\u escapes."
        )
    return value
