"""The formats that have cues: SRT, WebVTT, SBV, TTML, ASS, LRC, labelled lines and timed tables."""

import html
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median

from asrlm.core.errors import located, log, quoted
from asrlm.formats.common.spreadsheet import roles_of
from asrlm.formats.common.values import as_number
from asrlm.formats.transcripts.cues import (
    CLOCK,
    Cue,
    Pieces,
    are_labelled,
    marked_cue,
    seconds_of,
    speech_of,
    title_lines,
)
from asrlm.formats.transcripts.document import Document
from asrlm.speech.recording import Segment
from asrlm.text.files import opening_lines

_TIMING = re.compile(rf"\s*({CLOCK})\s*-->\s*({CLOCK})(?:\s.*)?")
_SBV_TIME = r"[0-9]+:[0-9]{2}:[0-9]{2}\.[0-9]+"
_SBV_TIMING = re.compile(rf"({_SBV_TIME}),({_SBV_TIME})")
_BROKEN_TIMING = re.compile(r"[0-9]:[0-9].*-->|-->.*[0-9]:[0-9]")  # speech may have an arrow too
# All within a ruby's text is an annotation. Its end tag may be left out.
_RUBY = r"<r[tp](?:\.[^\s<>]*)?>(?:[^<]|<(?!/r[tp]>|/ruby>|r[tp]\b))*"
# SRT has no escapes, so only the tags that players know are markup.
_SRT_TAG = rf"</?(?i:[biusc]|font|span|br|ruby|r[tp])(?:[\s./][^<>]*)?>|<{CLOCK}>|\{{\\[^{{}}]*\}}"
_SRT_MARKUP = r"</?(?:[biusc]|font|span|br|ruby|r[tp])\b|<[0-9]+:|\{\\|-->"
_SRT = Pieces(re.compile(rf"({_RUBY}|{_SRT_TAG}|\x1a)|\r\n|.", re.DOTALL), markup=_SRT_MARKUP)
_VTT = Pieces(
    re.compile(rf"({_RUBY}|<[^<>\n]*>)|&#?\w+;|\r\n|.", re.DOTALL),
    html.unescape,
    partial(html.escape, quote=False),
)
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>\n]+)>")
_NOT_A_CUE = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


def looks_like_vtt(lines: list[str]) -> bool:
    return lines[0].startswith("WEBVTT")


def looks_like_srt(lines: list[str]) -> bool:
    return any(map(_TIMING.fullmatch, lines[:2]))


def looks_like_sbv(lines: list[str]) -> bool:
    return _SBV_TIMING.fullmatch(lines[0]) is not None


def read_subtitles(document: Document) -> Iterator[Segment]:
    is_vtt = document.text.lstrip("\ufeff \t\r\n").startswith("WEBVTT")
    cues = []
    for line, timing, start, stop in _subtitle_blocks(document, is_vtt):
        cue = marked_cue(document, line + 1, (start, stop), _VTT if is_vtt else _SRT)
        _, *voices = _VOICE.split(cue.marked if is_vtt else "")
        if len({*voices[::2]}) > 1:
            turns = (_VTT.characters(text, 0, len(text)) for text in voices[1::2])
            cue = cue._replace(turns=["".join(c.value for c in turn) for turn in turns])
        times = seconds_of(timing[1]), seconds_of(timing[2])
        cues.append(cue._replace(line=line, times=times, speaker=next(iter(voices), None)))
    return speech_of(document, cues)


def _subtitle_blocks(
    document: Document, is_vtt: bool
) -> Iterator[tuple[int, re.Match[str], int, int]]:
    """Yield the line and the timing of each cue, and the span of its text."""
    spans = document.lines
    lines = [document.text[start:stop].strip() for start, stop in spans]
    pattern = _SBV_TIMING if _SBV_TIMING.fullmatch(next(filter(None, lines), "")) else _TIMING
    timings = {at: found for at, line in enumerate(lines) if (found := pattern.fullmatch(line))}
    for timing, following in zip([-1, *timings], [*timings, len(lines)]):
        stop = following
        if timing + 1 < following < len(lines):
            # In WebVTT any line after an empty one names a cue. One of spaces is not empty.
            is_after_empty = following > 1 and len(set(spans[following - 2])) == 1
            is_number = lines[following - 1].isdecimal() and not (is_vtt and lines[following - 2])
            stop -= is_number or (is_vtt and is_after_empty)
        rows = _text_lines(document.path, lines, range(timing + 1, stop), is_vtt)
        if timing < 0 and rows:
            problem = f"{quoted(lines[rows[0]])} stands before the first cue."
            raise located(document, rows[0] + 1, problem, "Mend the cue's times, or remove it.")
        if timing >= 0:
            start, end = (spans[rows[0]][0], spans[rows[-1]][1]) if rows else (0, 0)
            yield timing + 1, timings[timing], start, end


def _text_lines(path: Path, lines: list[str], stretch: range, is_vtt: bool) -> list[int]:
    """Return the lines of a cue's text. In edited files, that may go on after a blank line."""
    rows, is_text = [], True
    for at in stretch:
        opens_block = at == 0 or not lines[at - 1]
        if is_vtt and opens_block and _NOT_A_CUE.match(lines[at]):
            is_text = False
        elif _BROKEN_TIMING.search(lines[at]) or (opens_block and at and not is_text and lines[at]):
            problem = f"{quoted(lines[at])} belongs to no cue, or has broken times."
            raise located(path, at + 1, problem, "Write times as 00:00:01.000 --> 00:00:02.000.")
        if is_text and lines[at]:
            rows.append(at)
    return rows


_PARAGRAPH = re.compile(r"<(?:\w+:)?p\b([^<>]*)(?<!/)>((?:(?!</(?:\w+:)?p>).)*+)", re.DOTALL)
_TTML = _VTT._replace(pattern=re.compile(r"(<[^<>]*>)|&#?\w+;|\r\n|.", re.DOTALL))


def looks_like_ttml(lines: list[str]) -> bool:
    return lines[0].startswith("<") and any(re.search(r"<(tt:)?tt\b", line) for line in lines[:5])


def read_ttml(document: Document) -> Iterator[Segment]:
    cues, line, counted = [], 1, 0
    for found in _PARAGRAPH.finditer(document.text):
        line, counted = line + document.text.count("\n", counted, found.start()), found.start()
        named = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", found[1]))
        start, end = (_ttml_seconds(named.get(name, "")) for name in ("begin", "end"))
        times = None if start is None or end is None else (start, end)
        cue = marked_cue(document, line, found.span(2), _TTML)
        cues.append(cue._replace(times=times, speaker=named.get("agent")))
    return speech_of(document, cues)


def _ttml_seconds(time: str) -> float | None:
    """Read a clock time, or one in seconds. Frames and ticks give no time."""
    return seconds_of(time) if re.fullmatch(rf"{CLOCK}|[0-9]+(\.[0-9]+)?s", time) else None


_USUAL_FIELDS = "Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text"
_ESCAPES = {r"\N": "\n", r"\n": "\n", r"\h": " "}
_DRAWING = r"\{[^{}]*\\p[1-9][^{}]*\}(?:[^{]|\{(?![^{}]*\\p0))*"  # its commands stand as text
_ASS = Pieces(
    re.compile(rf"({_DRAWING}|\{{[^{{}}]*\}})|\\[Nnh]|."),
    lambda piece: _ESCAPES.get(piece, piece),
    lambda text: text.translate(str.maketrans("{}\\", "｛｝＼")),  # it has no escape for these
    r"[{}\\]",
)


def looks_like_ass(lines: list[str]) -> bool:
    return any(line.lower() in ("[script info]", "[events]") for line in lines[:5])


def read_ass(document: Document) -> Iterator[Segment]:
    return speech_of(document, list(_ass_cues(document)))


def _ass_cues(document: Document) -> Iterator[Cue]:
    section, names = "", _ass_field_names(_USUAL_FIELDS)
    for number, (start, stop) in enumerate(document.lines, 1):
        line = document.text[start:stop]
        kind, _, rest = line.partition(":")
        if re.fullmatch(r"\s*\[[\w+ ]+\]\s*", line):
            section = line.strip().lower()
        elif section == "[events]" and kind.strip().lower() == "format":
            names = _ass_field_names(rest)
        elif kind.strip().lower() == "dialogue":
            fields = dict(zip(names, rest.split(",", len(names) - 1)))
            # A cue that was shifted may start before the recording does.
            times = [
                re.sub(f"-{CLOCK}", "0:0", fields.get(n, "")).strip() for n in ("start", "end")
            ]
            if (
                names[-1] != "text"
                or "text" not in fields
                or not all(re.fullmatch(CLOCK, t) for t in times)
            ):
                problem = f"{quoted(line)} does not have the fields {', '.join(names)}."
                remedy = "Mend it, or the Format line. Text is last."
                raise located(document, number, problem, remedy)
            cue = marked_cue(document, number, (stop - len(fields["text"]), stop), _ASS)
            speaker = fields.get("name", fields.get("actor", "")).strip() or None
            cue = cue._replace(speaker=speaker, layer=(fields.get("layer"), fields.get("style")))
            yield cue._replace(times=(seconds_of(times[0]), seconds_of(times[1])))


def _ass_field_names(fields: str) -> list[str]:
    return [name.strip().lower() for name in fields.split(",")]


_LRC_TAG = re.compile(r"\[(?:[a-z][\w-]+|#):[^\]]*\]")
_LRC_TIME = re.compile(r"\[[0-9]+:[0-9]{2}(?:[.:][0-9]+)?\]")
# What Whisper and whisper.cpp print about themselves.
_CHATTER = re.compile(
    r"Detect(?:ing|ed) language\b.*|(?:(?:whisper|ggml|output)_\w+|main|system_info):.*"
)
# Word times, which LRC may also put in square brackets within a line, and colours.
_LABELLED = Pieces(
    re.compile(rf"(<{CLOCK}>|(?<=[^\]\r\n\ufeff]){_LRC_TIME.pattern}|\x1b\[[0-9;]*m|\x1a)|.")
)
_INLINE_TIME = r"\[([0-9]+\.[0-9]+)\]"
# MOSS writes all its turns on one line: the start, the speaker, the text and the end.
_INLINE_TURN = re.compile(
    rf"{_INLINE_TIME}(?:\[(S[0-9]+)\])?((?:(?!{_INLINE_TIME}).)*+)(?:{_INLINE_TIME})?"
)


def _is_about_file(line: str) -> bool:
    return bool(_LRC_TAG.fullmatch(line) or _CHATTER.fullmatch(line))


def looks_like_lrc(lines: list[str]) -> bool:
    timed = [line for line in lines if not _is_about_file(line)]
    return 2 * sum(1 for line in timed if _LRC_TIME.match(line)) > len(timed)


def looks_like_labelled(lines: list[str]) -> bool:
    if (turn := _INLINE_TURN.match(lines[0])) and turn[2]:
        return True
    lines = [line for line in lines if not _is_about_file(line)]
    return are_labelled(lines[title_lines(lines) :])


def read_labelled_lines(document: Document) -> Iterator[Segment]:
    cues: list[Cue] = []
    for number, span in enumerate(document.lines, 1):
        if (turn := _INLINE_TURN.match(document.text, *span)) and turn[2]:
            for turn in _INLINE_TURN.finditer(document.text, *span):
                cue, times = marked_cue(document, number, turn.span(3), _LABELLED), turn.group(1, 5)
                start, end = float(times[0]), float(times[1] or times[0])
                cues.append(cue._replace(times=(start, end), speaker=turn[2]))
        elif (line := document.text[slice(*span)].strip()) and not _is_about_file(line):
            cues.append(marked_cue(document, number, span, _LABELLED))
    if title := title_lines([cue.text for cue in cues]):
        log.info("%s: the lines above line %d are taken for a title.", document, cues[title].line)
    return speech_of(document, cues[title:])


_NEEDED, _OF_LISTS = {"start", "end", "text"}, {"id", "ref", "prediction"}
_TITLE_LINES = 10
_SHORTEST_ROW = 0.2  # seconds that a usual row lasts at least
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


def _table_header(line: str) -> tuple[str, list[str]] | None:
    """Return a header's separator and names. A table with ids or references is not timed."""
    for separator in "\t,;":
        names = [name.strip(' "').lower() for name in line.split(separator)]
        if {*names} >= _NEEDED and _OF_LISTS.isdisjoint(roles_of(names)):
            return separator, names
    return None


def looks_like_timed_table(lines: list[str]) -> bool:
    return any(map(_table_header, lines[:_TITLE_LINES])) or bool(_implied_header(lines))


def _implied_header(lines: list[str]) -> tuple[str, list[str]] | None:
    """Tell the rows of stable-ts, which have milliseconds, from those of an id and a score."""
    for separator in "\t,;":
        rows = [[cell.strip('"') for cell in line.split(separator, 2)] for line in lines]
        cells = [cell for row in rows if len(row) == 3 and "\t" not in row[2] for cell in row[:2]]
        times = [time for time in map(_seconds, cells) if time is not None]
        if len(times) == 2 * len(rows) > 0 and any(map(str.isdecimal, cells)):
            steps = [later - time for time, later in pairwise(times)]
            lengths, gaps = steps[::2], steps[1::2] or [0.0]
            if min(lengths) >= 0 and median(gaps) >= 0 and median(lengths) >= _SHORTEST_ROW:
                return separator, ["start", "end", "text"]
    return None


def read_timed_table(document: Document) -> Iterator[Segment]:
    return speech_of(document, list(_table_cues(document)))


def _table_cues(document: Document) -> Iterator[Cue]:
    """Yield a cue for each row. What is above the header is a title."""
    text = document.text
    headers = (
        (n, stop, _table_header(text[start:stop]))
        for n, (start, stop) in enumerate(document.lines, 1)
    )
    first_line, start, header = next((found for found in headers if found[2]), (None, 0, None))
    if not header and (header := _implied_header(opening_lines(document, _TITLE_LINES))):
        first_line, start = 1, document.lines[0][0]
    if not first_line or not header:
        remedy = "Start it with: start,end,text"
        raise located(document, None, "this has no header of times.", remedy)
    separator, names = header
    for line, spans in _table_rows(text, start, first_line, separator):
        cells = [text[slice(*span)].strip(' "') for span in spans]
        if any(cells) and [cell.lower() for cell in cells] != names:
            yield _table_cue(document, line, separator, names, spans)


def _table_cue(
    document: Document, line: int, separator: str, names: list[str], spans: list[Span]
) -> Cue:
    text, span_of = document.text, dict(zip(names, spans))
    row = {name: text[slice(*span)].strip(' "') for name, span in span_of.items()}
    start, end = (_seconds(row.get(name, "")) for name in ("start", "end"))
    # In TSV a quote may be the text's own, unless every cell has them.
    has_quoting = separator != "\t" or text.startswith('"', spans[0][0])
    is_quoted = has_quoting and _QUOTED.fullmatch(text, *span_of.get("text", (0, 0)))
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


def _table_rows(text: str, at: int, line: int, separator: str) -> Iterator[tuple[int, list[Span]]]:
    """Yield the line and the cells of each row after the place `at`. TSV has no quoting."""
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
    """Read a time. Whole numbers are milliseconds."""
    if re.fullmatch(CLOCK, cell):
        return seconds_of(cell)
    number = as_number(cell := "".join(cell.split()))  # a spreadsheet may space the thousands
    return number / 1000 if number is not None and cell.isdecimal() else number
