"""Transcripts as deployed recognizers write them: recordings in segments, a file or a folder.

A recording with one segment keeps its name. The segments of a longer one are NAME-0001 and so on,
and have it as their speaker.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from asrlm.core.errors import StrPath, located
from asrlm.core.limits import MAX_TRANSCRIPT_CHARACTERS
from asrlm.formats.folders import data_files, suffix_of
from asrlm.formats.lists.records import Hypothesis, NBestList, ReadOptions
from asrlm.formats.transcripts.document import Copy, Document

log = logging.getLogger(__name__)


class Segment(NamedTuple):
    place: str
    hyps: Sequence[Hypothesis]
    recording: str = ""  # by default, the file's name
    ref: str | None = None
    is_whole: bool = False  # a second one of the same name is an error, and no further segment


ReadSegments = Callable[[Path], Iterator[Segment]]


class Transcripts(NamedTuple):
    """A format of recordings in segments."""

    read: ReadSegments
    suffixes: Collection[str]  # of its files in a folder
    copies: Callable[[Document], Iterable[Copy]] | None = None  # for writing changes back
    numbers_lines: bool = False  # a lone file's lines are utt1, utt2 and so on, as in references

    def lists(self, path: StrPath, options: ReadOptions) -> Iterator[NBestList]:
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
            yield from self.lists_in(file, path)

    def among(self, files: Iterable[Path], folder: StrPath) -> list[Path]:
        """Those of this format: Whisper writes several formats side by side."""
        if found := [file for file in files if suffix_of(file.name) in self.suffixes]:
            return found
        problem = f"this folder has no {' or '.join(self.suffixes)} file."
        raise located(folder, None, problem, "Name a file, or another format.")

    def lists_in(self, file: Path, path: StrPath) -> Iterator[NBestList]:
        """`file` is `path`, or one within that folder."""
        lists = _named_lists(file, self.read)
        if self.numbers_lines and not Path(path).is_dir():
            return (replace(n, id=f"utt{at}", speaker=None) for at, n in enumerate(lists, 1))
        return lists


def check_transcript_size(characters: int, path: StrPath, line: int | None) -> None:
    if characters > MAX_TRANSCRIPT_CHARACTERS:
        problem = f"this text has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters."
        raise located(path, line, problem, "Split it, or check that the file has its line ends.")


def single(text: str) -> list[Hypothesis]:
    return [Hypothesis(text)]


def recording_name(file: Path) -> str:
    """Without the suffixes of its format and of the audio, as in talk.wav.json."""
    name = file.name
    while (suffix := suffix_of(name)) and name != suffix:
        name = name[: name.lower().rindex(suffix)]
    return "_".join(name.split())


def _named_lists(file: Path, read: ReadSegments) -> Iterator[NBestList]:
    """A list for each segment, in their order. A file with none is one silent recording."""
    is_silent = True
    for name, group in groupby(read(file), lambda segment: segment.recording):
        name, segments, is_silent = name or recording_name(file), list(group), False
        for number, segment in enumerate(segments, 1):
            if len(segments) == 1 or segment.is_whole:
                yield NBestList(name, segment.hyps, segment.ref, place=segment.place)
            else:
                yield NBestList(
                    f"{name}-{number:04}", segment.hyps, segment.ref, name, place=segment.place
                )
    if is_silent:
        yield NBestList(recording_name(file), [], place=str(file))
