"""SRT and WebVTT. Each cue is a segment."""

import html
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from asrlm.core.errors import located, quoted
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.lists.records import tidy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.formats.transcripts.segments import Segment, check_transcript_size, single

_TIME = r"(?:[0-9]+:)?[0-9]+:[0-9]+(?:[,.:][0-9]+)?"
_TIMING = re.compile(rf"\s*({_TIME})\s*-->\s*({_TIME})(?:\s.*)?")
# SRT has no escapes, so only the tags that players know are markup.
_SRT_PIECE = re.compile(r"(</?(?i:[bius]|font)(?:\s[^<>]*)?>|\{\\[^{}]*\}|\x1a)|\r\n|.", re.DOTALL)
_VTT_PIECE = re.compile(r"(<rt>[^<]*|<[^<>\n]*>)|&#?\w+;|\r\n|.", re.DOTALL)
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>\n]+)>")
_NOT_A_CUE = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


def looks_like_vtt(lines: list[str]) -> bool:
    return lines[0].startswith("WEBVTT")


def looks_like_srt(lines: list[str]) -> bool:
    return any(map(_TIMING.fullmatch, lines[:2]))


def read_subtitles(document: Document) -> Iterator[Segment]:
    is_vtt = document.text.lstrip("\ufeff \t\r\n").startswith("WEBVTT")
    escape = partial(html.escape, quote=False) if is_vtt else str
    for count, (line, timing, start, stop) in enumerate(_cues(document, is_vtt)):
        check_transcript_size(stop - start, document, line + 1)
        characters = partial(
            _characters, _VTT_PIECE if is_vtt else _SRT_PIECE, document, start, stop
        )
        if has_broken_character(text := "".join(character.value for character in characters())):
            problem = "this cue is damaged, or is not in the encoding of the rest."
            raise located(document, line, problem, "Mend it, and save the file as UTF-8.")
        document.note(Copy([count], characters, escape))
        voice = _VOICE.search(document.text, start, stop) if is_vtt else None
        times, speaker = (_seconds(timing[1]), _seconds(timing[2])), voice[1] if voice else None
        yield Segment(f"{document}:{line}", single(tidy(text)), times=times, speaker=speaker)


def _seconds(time: str) -> float:
    """A fourth field, or one after a comma, is the fraction."""
    fields = re.sub(r",|(?<=:)([0-9]+:[0-9]+):", lambda found: f"{found[1] or ''}.", time).split(
        ":"
    )
    return sum(float(field) * 60**power for power, field in enumerate(reversed(fields)))


def _cues(document: Document, is_vtt: bool) -> Iterator[tuple[int, re.Match[str], int, int]]:
    """The line and the timing of each, and the stretch of its text."""
    spans = document.lines
    lines = [document.text[start:stop].strip() for start, stop in spans]
    timings = {at: found for at, line in enumerate(lines) if (found := _TIMING.fullmatch(line))}
    for timing, following in zip([-1, *timings], [*timings, len(lines)]):
        stop = following
        if following < len(lines) and _names_cue(lines, following - 1, timing, is_vtt):
            stop -= 1
        rows = _text_lines(document.path, lines, range(timing + 1, stop), is_vtt)
        if timing < 0 and rows:
            problem = f"{quoted(lines[rows[0]])} stands before the first cue."
            raise located(document, rows[0] + 1, problem, "Mend the cue's times, or remove it.")
        if timing >= 0:
            start, end = (spans[rows[0]][0], spans[rows[-1]][1]) if rows else (0, 0)
            yield timing + 1, timings[timing], start, end


def _names_cue(lines: list[str], at: int, timing_before: int, is_vtt: bool) -> bool:
    if at <= timing_before:
        return False
    return not lines[at - 1] if is_vtt and at else lines[at].isdecimal()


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


def _characters(
    pieces: re.Pattern[str], document: Document, start: int, stop: int
) -> list[Character]:
    characters = []
    for piece in pieces.finditer(document.text, start, stop):
        value = "" if piece[1] else "\n" if piece[0] == "\r\n" else html.unescape(piece[0])
        if len(value) == 1:
            characters.append(Character(value, *piece.span()))
        elif not piece[1]:
            characters += (Character(c, at, at + 1) for at, c in enumerate(piece[0], piece.start()))
    return characters
