"""SRT and WebVTT. Each cue is a segment."""

import html
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from asrlm.core.errors import located, quoted
from asrlm.formats.transcripts.cues import Pieces, marked_cue, speech_of
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.labels import CLOCK, seconds_of
from asrlm.formats.transcripts.segments import Segment

_TIMING = re.compile(rf"\s*({CLOCK})\s*-->\s*({CLOCK})(?:\s.*)?")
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


def read_subtitles(document: Document) -> Iterator[Segment]:
    is_vtt = document.text.lstrip("\ufeff \t\r\n").startswith("WEBVTT")
    cues = []
    for line, timing, start, stop in _cues(document, is_vtt):
        cue = marked_cue(document, line + 1, (start, stop), _VTT if is_vtt else _SRT)
        voice = _VOICE.search(cue.marked) if is_vtt else None
        times = seconds_of(timing[1]), seconds_of(timing[2])
        cues.append(cue._replace(line=line, times=times, speaker=voice[1] if voice else None))
    return speech_of(document, cues)


def _cues(document: Document, is_vtt: bool) -> Iterator[tuple[int, re.Match[str], int, int]]:
    """The line and the timing of each, and the stretch of its text."""
    spans = document.lines
    lines = [document.text[start:stop].strip() for start, stop in spans]
    timings = {at: found for at, line in enumerate(lines) if (found := _TIMING.fullmatch(line))}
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
    """Text may go on after a blank line, as it does in files that people edit."""
    rows, is_text = [], True
    for at in stretch:
        opens_block = at == 0 or not lines[at - 1]
        if is_vtt and opens_block and _NOT_A_CUE.match(lines[at]):
            is_text = False
        elif "-->" in lines[at] or (opens_block and at and not is_text and lines[at]):
            problem = f"{quoted(lines[at])} belongs to no cue, or has broken times."
            raise located(path, at + 1, problem, "Write times as 00:00:01.000 --> 00:00:02.000.")
        if is_text and lines[at]:
            rows.append(at)
    return rows
