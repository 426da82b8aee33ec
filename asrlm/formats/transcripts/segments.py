"""Transcripts as deployed recognizers write them: recordings in segments, a file or a folder.

A recording with one segment keeps its name. The segments of a longer one are NAME-0001 and so on,
and have it as their speaker.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from asrlm.core.errors import StrPath, is_finite, located
from asrlm.core.limits import MAX_TRANSCRIPT_CHARACTERS
from asrlm.formats.folders import data_files, suffix_of
from asrlm.formats.lists.records import Hypothesis, NBestList, ReadOptions
from asrlm.formats.transcripts.document import Document

log = logging.getLogger(__name__)


class Segment(NamedTuple):
    """A cue, an utterance, or a stretch that the recognizer cut."""

    place: str
    hyps: Sequence[Hypothesis]
    recording: str = ""  # by default, the file's name
    ref: str | None = None
    is_whole: bool = False  # an utterance with an id of its own, which no other segment continues
    times: tuple[float, float] | None = None  # its start and its end, in seconds
    speaker: str | None = None
    id: str = ""  # this and the rest are filled in after the reader
    number: int = 0  # in its file, from 0
    folder: str = ""  # the subfolder of its file, with a slash at the end

    @property
    def text(self) -> str:
        return self.hyps[0].text if self.hyps else ""

    def pause_after(self, previous: "Segment") -> float:
        return self.times[0] - previous.times[1] if self.times and previous.times else 0.0


class Transcripts(NamedTuple):
    """A format of recordings in segments. Its reader notes where each copy of the speech stands."""

    read: Callable[[Document], Iterator[Segment]]
    suffixes: Collection[str]  # of its files in a folder
    numbers_lines: bool = False  # a lone file's lines are utt1, utt2 and so on, as in references

    def lists(self, path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
        for segment in self.segments(path):
            is_part = segment.id.startswith(f"{segment.recording}-")
            speaker = segment.recording if is_part else None
            yield NBestList(segment.id, segment.hyps, segment.ref, speaker, place=segment.place)

    def segments(self, path: StrPath) -> Iterator[Segment]:
        files = data_files(path)
        if Path(path).is_dir():
            folders = [entry for entry in Path(path).iterdir() if entry.is_dir()]
            entries, files = {*files, *folders}, self.among(files, path)
            if others := sorted(entries - set(files)):
                log.warning(
                    "%s: only its own %s files are read, and not %d others such as %s.",
                    *(path, " and ".join(self.suffixes), len(others), others[0].name),
                )
        for file in files:
            yield from self.segments_in(Document(file), path)

    def among(self, files: Iterable[Path], folder: StrPath) -> list[Path]:
        """Those of this format: Whisper writes several formats side by side."""
        if found := [file for file in files if suffix_of(file.name) in self.suffixes]:
            return found
        problem = f"this folder has no {' or '.join(self.suffixes)} file."
        raise located(folder, None, problem, "Name a file, or another format.")

    def segments_in(self, document: Document, path: StrPath) -> Iterator[Segment]:
        """`document` is `path`, or a file within that folder. One with no segment is silent."""
        own_name, count = recording_name(document.path), 0
        is_numbered = self.numbers_lines and not Path(path).is_dir()
        for name, group in groupby(self.read(document), lambda s: s.recording or own_name):
            segments = list(group)
            for part, segment in enumerate(segments, 1):
                key = name if len(segments) == 1 or segment.is_whole else f"{name}-{part:04}"
                key = f"utt{count + 1}" if is_numbered else key
                yield segment._replace(recording=name, id=key, number=count)
                count += 1
        if not count:
            yield Segment(str(document), [], own_name, id="utt1" if is_numbered else own_name)


def times_of(start: Any, end: Any, per_second: int = 1) -> tuple[float, float] | None:
    return (start / per_second, end / per_second) if is_finite(start) and is_finite(end) else None


def check_transcript_size(characters: int, path: StrPath, line: int | None) -> None:
    if characters > MAX_TRANSCRIPT_CHARACTERS:
        problem = f"this text has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters."
        raise located(path, line, problem, "Split it, or check that the file has its line ends.")


def single(text: str) -> list[Hypothesis]:
    return [Hypothesis(text)]


def joined_words(words: Iterable[str]) -> str:
    """With a space only between words of a spaced script."""
    text = ""
    for word in words:
        is_spaced = text[-1:].isascii() and word[:1].isascii() and word[:1].isalnum()
        text += f" {word}" if text and is_spaced else word
    return text


def recording_name(file: Path) -> str:
    """Without the suffixes of its format and of the audio, as in talk.wav.json."""
    name = file.name
    while (suffix := suffix_of(name)) and name != suffix:
        name = name[: name.lower().rindex(suffix)]
    return "_".join(name.split())
