"""NIST's CTM: `recording channel start duration word [confidence]`, a word on each line."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from asrlm.core.errors import located, quoted
from asrlm.formats.lists.lattice_paths import spoken
from asrlm.formats.lists.records import parse_score, tidy
from asrlm.formats.transcripts.document import Character, Copy, Document
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.formats.transcripts.trn import is_trn_comment
from asrlm.text.files import content_lines

_LINE = re.compile(r"\S+\s+\w+\s+[0-9]+(\.[0-9]+)?\s+[0-9]*\.[0-9]+\s+\S+(\s+\S+){0,3}")
_WORD_FIELD = r"\s*(?:\S+\s+){4}(\S+).*"
_MAX_WHOLE_WORDS = 200  # a longer recording is cut into segments
_PAUSE = 0.5  # seconds


class _Word(NamedTuple):
    start: float
    line: int
    duration: float
    text: str


def looks_like_ctm(lines: list[str]) -> bool:
    lines = [line for line in lines if not is_trn_comment(line)]
    return 2 * sum(1 for line in lines if _LINE.fullmatch(line)) > len(lines)


def read_ctm(path: Document) -> Iterator[Segment]:
    recordings: dict[str, dict[str, list[_Word]]] = defaultdict(lambda: defaultdict(list))
    for number, line in content_lines(path):
        if is_trn_comment(line):
            continue
        if not 5 <= len(fields := line.split()) <= 8 or "*" in fields[2:4]:
            problem = f"{quoted(line)} is no word with its times. Alternations are not read."
            raise located(path, number, problem, "Write: recording channel start duration word")
        start, duration = (parse_score(field, path, number) for field in fields[2:4])
        recordings[fields[0]][fields[1]].append(_Word(start, number, duration, spoken(fields[4])))
    count = 0
    for name, channels in recordings.items():
        for channel, words in channels.items():
            for piece in _cut_at_pauses(sorted(words)):
                text = tidy(" ".join(word.text for word in piece))
                recording = f"{name}-{channel}" if len(channels) > 1 else name
                times = piece[0].start, piece[-1].start + piece[-1].duration
                characters = partial(_characters, path, [word.line for word in piece if word.text])
                path.note(Copy([count], characters, _as_one_field, "<eps>", markup=r"\s"))
                count += 1
                yield Segment(f"{path}:{piece[0].line}", single(text), recording, times=times)


def _characters(document: Document, lines: list[int]) -> list[Character]:
    return [c for line in lines for c in document.line_characters(line, _WORD_FIELD)]


def _as_one_field(text: str) -> str:
    return re.sub(r"\s", "_", text)


def _cut_at_pauses(words: list[_Word]) -> list[list[_Word]]:
    if len(words) <= _MAX_WHOLE_WORDS:
        return [words]
    pieces = [words[:1]]
    for word in words[1:]:
        last = pieces[-1][-1]
        if word.start - last.start - last.duration >= _PAUSE or len(pieces[-1]) == _MAX_WHOLE_WORDS:
            pieces.append([])
        pieces[-1].append(word)
    return pieces
