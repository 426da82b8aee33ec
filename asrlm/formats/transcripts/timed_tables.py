"""Tables with a start, an end and a text in each row: Whisper's TSV and whisper.cpp's CSV."""

import re
from collections.abc import Iterator

from asrlm.core.errors import located
from asrlm.formats.lists.records import as_number
from asrlm.formats.transcripts.cues import Cue, Pieces, marked_cue, speech_of
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.labels import CLOCK, seconds_of
from asrlm.formats.transcripts.segments import Segment

_NEEDED, _KNOWN = {"start", "end", "text"}, {"start", "end", "text", "speaker", "duration", ""}
# whisper.cpp once escaped a quote with a backslash, and now doubles it.
_QUOTED = r'"(?:[^"\\]|""|\\"(?![\r\n]|\Z)|\\)*+"'
_IN_QUOTES = Pieces(
    re.compile(r'()(?:""|\\"|\r\n|.)', re.DOTALL),
    lambda piece: piece[-1],
    lambda text: text.replace('"', '""'),
)
_BARE = Pieces(re.compile("()."), escape=lambda text: text.translate(str.maketrans(",;", "，；")))
Span = tuple[int, int]


def _header(line: str) -> tuple[str, list[str]] | None:
    """Its separator and its names. A table that has ids, or scores, is a list."""
    for separator in "\t,;":
        names = [name.strip(' "').lower() for name in line.split(separator)]
        if _NEEDED <= {*names} <= _KNOWN:
            return separator, names
    return None


def looks_like_timed_table(lines: list[str]) -> bool:
    return _header(lines[0]) is not None


def read_timed_table(document: Document) -> Iterator[Segment]:
    return speech_of(document, list(_cues(document)))


def _cues(document: Document) -> Iterator[Cue]:
    text = document.text
    lines = (pair for pair in enumerate(document.lines, 1) if text[slice(*pair[1])].strip())
    first_line, (start, stop) = next(lines, (1, (0, 0)))
    if (header := _header(text[start:stop])) is None:
        problem = "this is no header of a table of times."
        raise located(document, first_line, problem, "Start the file with: start,end,text")
    separator, names = header
    for line, spans in _rows(text, stop, first_line, separator):
        cells = [text[slice(*span)].strip(' "') for span in spans]
        if not any(cells) or [cell.lower() for cell in cells] == names:
            continue
        if names[-1] == "text" and not text.startswith('"', spans[-1][0]):  # it may hold separators
            spans[len(names) - 1 :] = [
                (span[0], spans[-1][1]) for span in spans[len(names) - 1 :][:1]
            ]
        row = dict(zip(names, cells))
        start_time, end_time = (_seconds(row.get(name, "")) for name in ("start", "end"))
        if (
            len(spans) < names.index("text") + 1
            or any(cells[len(names) : len(spans)])
            or start_time is None
            or end_time is None
        ):
            problem = f"this row does not have the cells {', '.join(names)}."
            raise located(document, line, problem, "Mend it, with numbers or clock times.")
        start, stop = spans[names.index("text")]
        is_quoted = re.compile(_QUOTED).fullmatch(text, start, stop) and separator != "\t"
        span, pieces = ((start + 1, stop - 1), _IN_QUOTES) if is_quoted else ((start, stop), _BARE)
        cue = marked_cue(
            document, line, span, Pieces(_BARE.pattern) if separator == "\t" else pieces
        )
        yield cue._replace(times=(start_time, end_time), speaker=row.get("speaker") or None)


def _rows(text: str, at: int, line: int, separator: str) -> Iterator[tuple[int, list[Span]]]:
    """From the end of a line on: the line of each row, and its cells. TSV has no quoting."""
    quoted = "" if separator == "\t" else rf"{_QUOTED}(?=[{separator}\r\n]|\Z)|"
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
    number = as_number(cell)
    return number / 1000 if number is not None and cell.isdecimal() else number
