"""SRT and WebVTT. Each cue is a segment."""

import html
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import located, quoted
from asrlm.formats.json_values import has_broken_character
from asrlm.formats.lists.records import tidy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.formats.transcripts.recordings import Segment, check_transcript_size, single

_TIME = r"(?:[0-9]+:)?[0-9]+:[0-9]+(?:[,.:][0-9]+)?"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?:\s.*)?")
# SRT has no escapes, so only the tags that players know are markup.
_SRT_PIECE = re.compile(r"(</?(?i:[bius]|font)(?:\s[^<>]*)?>|\{\\[^{}]*\}|\x1a)|\r\n|.", re.DOTALL)
_VTT_PIECE = re.compile(r"(<rt>[^<]*|<[^<>\n]*>)|&#?\w+;|\r\n|.", re.DOTALL)
_NOT_A_CUE = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


class _Cue(NamedTuple):
    line: int
    characters: list[Character]
    start: int  # the end of its timing


def looks_like_vtt(lines: list[str]) -> bool:
    return lines[0].startswith("WEBVTT")


def looks_like_srt(lines: list[str]) -> bool:
    return any(map(_TIMING.fullmatch, lines[:2]))


def read_subtitles(path: Path) -> Iterator[Segment]:
    for cue in _cues(Document(path)):
        if has_broken_character(text := "".join(character.value for character in cue.characters)):
            problem = "this cue is damaged, or is not in the encoding of the rest."
            raise located(path, cue.line, problem, "Mend it, and save the file as UTF-8.")
        yield Segment(f"{path}:{cue.line}", single(tidy(text)))


def subtitle_copies(document: Document) -> Iterator[Copy]:
    escape = partial(html.escape, quote=False) if _is_vtt(document) else str
    line_end = "\r\n" if "\r\n" in document.text else "\n"
    for number, cue in enumerate(_cues(document)):
        yield Copy([number], cue.characters, cue.start, escape, line_end)


def _is_vtt(document: Document) -> bool:
    return document.text.lstrip("\ufeff \t\r\n").startswith("WEBVTT")


def _cues(document: Document) -> Iterator[_Cue]:
    spans, is_vtt = list(document.lines()), _is_vtt(document)
    lines = [document.text[start:stop].strip() for start, stop in spans]
    timings = [at for at, line in enumerate(lines) if _TIMING.fullmatch(line)]
    for timing, following in zip([-1, *timings], [*timings, len(lines)]):
        stop = following
        if following < len(lines) and _names_cue(lines, following - 1, timing, is_vtt):
            stop -= 1
        own = _text_lines(document.path, lines, range(timing + 1, stop), is_vtt)
        if timing < 0 and own:
            problem = f"{quoted(lines[own[0]])} stands before the first cue."
            raise located(document.path, own[0] + 1, problem, "Mend the cue's times, or remove it.")
        if timing >= 0:
            start, end = (spans[own[0]][0], spans[own[-1]][1]) if own else (0, 0)
            check_transcript_size(end - start, document.path, timing + 2)
            pieces = (_VTT_PIECE if is_vtt else _SRT_PIECE).finditer(document.text, start, end)
            characters = [c for piece in pieces if not piece[1] for c in _characters(piece)]
            yield _Cue(timing + 1, characters, spans[timing][1])


def _names_cue(lines: list[str], at: int, timing_before: int, is_vtt: bool) -> bool:
    if at <= timing_before:
        return False
    return not lines[at - 1] if is_vtt and at else lines[at].isdecimal()


def _text_lines(path: Path, lines: list[str], stretch: range, is_vtt: bool) -> list[int]:
    """Text may go on after a blank line, as it does in files that people edit."""
    own, is_text = [], True
    for at in stretch:
        opens_block = at == 0 or not lines[at - 1]
        if is_vtt and opens_block and _NOT_A_CUE.match(lines[at]):
            is_text = False
        elif "-->" in lines[at] or (opens_block and at and not is_text and lines[at]):
            problem = f"{quoted(lines[at])} belongs to no cue, or has broken times."
            raise located(path, at + 1, problem, "Write times as 00:00:01.000 --> 00:00:02.000.")
        if is_text and lines[at]:
            own.append(at)
    return own


def _characters(piece: re.Match[str]) -> list[Character]:
    if piece[0] == "\r\n":
        return [Character("\n", *piece.span())]
    if len(value := html.unescape(piece[0])) == 1:
        return [Character(value, *piece.span())]
    return [Character(value, at, at + 1) for at, value in enumerate(piece[0], piece.start())]
