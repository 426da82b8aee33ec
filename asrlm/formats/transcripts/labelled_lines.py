"""A recording as lines that open with times or speakers: LRC, a console's output, or minutes."""

import re
from collections.abc import Iterator

from asrlm.formats.transcripts.cues import Pieces, marked_cue, speech_of
from asrlm.formats.transcripts.document import Document
from asrlm.formats.transcripts.labels import CLOCK, are_labelled
from asrlm.formats.transcripts.segments import Segment

_LRC_TAG = re.compile(r"\[(?:[a-z]{2,6}|#):[^\]]*\]")
_LRC_TIME = re.compile(r"\[[0-9]+:[0-9]{2}(?:[.:][0-9]+)?\]")
# What Whisper and whisper.cpp print about themselves.
_CHATTER = re.compile(
    r"Detect(?:ing|ed) language\b.*|(?:(?:whisper|ggml|output)_\w+|main|system_info):.*"
)
_PIECES = Pieces(re.compile(rf"(<{CLOCK}>|\x1b\[[0-9;]*m|\x1a)|."))  # word times, and colours


def _is_about_file(line: str) -> bool:
    return bool(_LRC_TAG.fullmatch(line) or _CHATTER.fullmatch(line))


def looks_like_lrc(lines: list[str]) -> bool:
    timed = [line for line in lines if not _is_about_file(line)]
    return 2 * sum(1 for line in timed if _LRC_TIME.match(line)) > len(timed)


def looks_like_labelled(lines: list[str]) -> bool:
    return are_labelled([line for line in lines if not _is_about_file(line)])


def read_labelled_lines(document: Document) -> Iterator[Segment]:
    cues = [
        marked_cue(document, number, span, _PIECES)
        for number, span in enumerate(document.lines, 1)
        if (line := document.text[slice(*span)].strip()) and not _is_about_file(line)
    ]
    return speech_of(document, cues)
