"""Tables with a start, an end and a text in each row: Whisper's TSV and whisper.cpp's CSV."""

import re
from collections.abc import Iterator

from asrlm.core.errors import located
from asrlm.formats.lists.records import as_number
from asrlm.formats.spreadsheet import roles_of
from asrlm.formats.transcripts.cues import Cue, Pieces, marked_cue, speech_of
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.labels import CLOCK, seconds_of
from asrlm.formats.transcripts.segments import Segment

_NEEDED, _OF_LISTS = {"start", "end", "text"}, {"id", "ref", "prediction"}
_TITLE_LINES = 10
# whisper.cpp once escaped a quote with a backslash, and now doubles it.
_QUOTED = re.compile(r'"(?:[^"\\]|""|\\"(?![\r\n]|\Z)|\\)*+"')
_IN_QUOTES = Pieces(
    re.compile(r'()(?:""|\\"|\r\n|.)', re.DOTALL),
    lambda piece: piece[-1],
    lambda text: text.replace('"', '""'),
)
_IN_TSV = Pieces(re.compile("()."))
_BARE = _IN_TSV._replace(
    escape=lambda text: text.translate(str.maketrans(",;", "，；")), markup='[,;"]'
)
Span = tuple[int, int]


def _header(line: str) -> tuple[str, list[str]] | None:
    """Its separator and its names. A table that has ids or references is a list."""
    for separator in "\t,;":
        names = [name.strip(' "').lower() for name in line.split(separator)]
        if {*names} >= _NEEDED and _OF_LISTS.isdisjoint(roles_of(names)):
            return separator, names
    return None


def looks_like_timed_table(lines: list[str]) -> bool:
    return any(map(_header, lines[:_TITLE_LINES]))


def read_timed_table(document: Document) -> Iterator[Segment]:
    return speech_of(document, list(_cues(document)))


def _cues(document: Document) -> Iterator[Cue]:
    """What is above the header is a title."""
    text = document.text
    headers = (
        (n, stop, _header(text[start:stop])) for n, (start, stop) in enumerate(document.lines, 1)
    )
    first_line, start, header = next((found for found in headers if found[2]), (None, 0, None))
    if not first_line or not header:
        raise located(
            document, None, "this has no header of times.", "Start it with: start,end,text"
        )
    separator, names = header
    for line, spans in _rows(text, start, first_line, separator):
        cells = [text[slice(*span)].strip(' "') for span in spans]
        if any(cells) and [cell.lower() for cell in cells] != names:
            yield _cue(document, line, separator, names, spans)


def _cue(document: Document, line: int, separator: str, names: list[str], spans: list[Span]) -> Cue:
    text, span_of = document.text, dict(zip(names, spans))
    row = {name: text[slice(*span)].strip(' "') for name, span in span_of.items()}
    start, end = (_seconds(row.get(name, "")) for name in ("start", "end"))
    is_quoted = separator != "\t" and _QUOTED.fullmatch(text, *span_of.get("text", (0, 0)))
    takes_rest = names[-1] == "text" and not is_quoted  # it may hold separators
    has_more = not takes_rest and any(first < last for first, last in spans[len(names) :])
    if start is None or end is None or "text" not in row or has_more:
        problem = f"this row does not have the cells {', '.join(names)}."
        raise located(document, line, problem, "Mend it, with numbers or clock times.")
    first, last = span_of["text"]
    if is_quoted:
        cue = marked_cue(document, line, (first + 1, last - 1), _IN_QUOTES)
    else:
        span = first, spans[-1][1] if takes_rest else last
        cue = marked_cue(document, line, span, _IN_TSV if separator == "\t" else _BARE)
    return cue._replace(times=(start, end), speaker=row.get("speaker") or None)


def _rows(text: str, at: int, line: int, separator: str) -> Iterator[tuple[int, list[Span]]]:
    """From the end of a line on: the line of each row, and its cells. TSV has no quoting."""
    quoted = "" if separator == "\t" else rf"{_QUOTED.pattern}(?=[{separator}\r\n]|\Z)|"
    cell = re.compile(rf"({quoted}[^{separator}\r\n]*)({separator}|\r\n|[\r\n]|\Z)")
    spans: list[Span] = []
    for found in cell.finditer(text, at):
        spans.append(found.span(1))
        if found[2] != separator:
            yield line, spans
            line += len(re.findall(r"\r\n|[\r\n]", text[spans[0][0] : found.end()]))
            spans = []


def _seconds(cell: str) -> float | None:
    """Whole numbers are milliseconds."""
    if re.fullmatch(CLOCK, cell):
        return seconds_of(cell)
    number = as_number(cell := "".join(cell.split()))  # a spreadsheet may space the thousands
    return number / 1000 if number is not None and cell.isdecimal() else number
