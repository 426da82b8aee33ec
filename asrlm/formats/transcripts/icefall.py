"""icefall's `recogs` files: `ID:<TAB>ref=[...]`, and then `ID:<TAB>hyp=[...]`."""

import ast
import re
import warnings
from collections.abc import Iterator
from functools import partial

from asrlm.core.errors import located, quoted
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.lists.records import tidy
from asrlm.formats.transcripts.document import Copy, Document
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.text.files import content_lines

_LINE = re.compile(r"(\S+):\s+(ref|hyp|timestamp_\w+)=(.*)")
_LISTS = "['", '["', "[]"
_PLAIN = r"\S+\s+hyp=(.*)"
_IN_LIST = r"""(?:\S+\s+hyp=\[|, ?)(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")"""
_REMEDY = "Each utterance has a line of ref= and then one of hyp=."


def looks_like_icefall(lines: list[str]) -> bool:
    return _LINE.fullmatch(lines[0]) is not None


def read_icefall(path: Document) -> Iterator[Segment]:
    references: dict[str, tuple[int, str]] = {}
    count = 0
    for number, line in content_lines(path):
        if not (found := _LINE.fullmatch(line)):
            raise located(path, number, f"{quoted(line)} is no line of icefall's.", _REMEDY)
        name, kind, value = found.groups()
        if kind == "ref":
            if name in references:
                break
            references[name] = number, _text(value, path, number)
        elif kind == "hyp":
            _, ref = references.pop(name, (None, None))
            pattern, escape = (_IN_LIST, _escaped) if value.startswith(_LISTS) else (_PLAIN, str)
            path.note(Copy([count], partial(path.line_characters, number, pattern), escape))
            count += 1
            yield Segment(f"{path}:{number}", single(_text(value, path, number)), name, ref, True)
    for name, (number, _) in references.items():
        raise located(path, number, f"{quoted(name)} has no hypothesis.", _REMEDY)


def _escaped(text: str) -> str:
    return re.sub(r"""['"\\]""", r"\\\g<0>", text)


def _text(value: str, path: Document, line: int) -> str:
    """A list of words as Python prints it, or plain text."""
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
