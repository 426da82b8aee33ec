"""A source: another transcript of the speech, compared with each recording of the first file.

They are paired by id or by file name. Failing that, a recording is looked for in all the source.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import chain, pairwise
from typing import NamedTuple

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.core.lazy import lazy
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.formats.registry import NAME_THE_FORMAT
from asrlm.formats.transcript_files import TranscriptFiles
from asrlm.formats.transcripts.recording import Recording, recordings_of
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.rescoring.sources.abstaining import agreement, gaps_among, is_chatter
from asrlm.rescoring.sources.comparison import Comparison, Gap
from asrlm.rescoring.sources.differences import Link, differences_in
from asrlm.rescoring.sources.speech import Name, Speech, spelling_of
from asrlm.sound.alignment import NONE, Pair, Units, aligned, aligned_within, unpaired
from asrlm.text.edits import Edit
from asrlm.text.files import fallback_encoding, opening_lines
from asrlm.text.normalize import Normalizer, checked_texts

Given = (
    StrPath | ListFile | Iterable[str]
)  # a file or a folder, what `read_lists` gives, or lines of text
_SHORT = 200  # units, which need no anchors
_SAME_SPEECH = 0.25  # the share of the shorter one that must agree, or the two are unrelated
_WORTH_SEEKING, _OVERHANG = 8, 2  # units


class _Stretch(NamedTuple):
    """Links that all count, or on all of which the source abstains."""

    links: Sequence[Link]
    is_gap: bool
    place: int  # where it starts in the recording's spoken text
    is_paired: bool = False


class Outcome(Enum):
    ALIGNED = auto()
    MISNAMED = auto()  # it has the speech, but under other names, and other speech under these
    UNRELATED = auto()


class Source:
    normalize = Normalizer()  # set to that of the run, before the first comparison

    def __init__(self, given: Given, name: str, is_script: bool = False):
        """`name` serves where it is no file."""
        self.name, self.is_script, self.files = name, is_script, list[StrPath]()
        self.path: StrPath | None = None
        self._by_file: list[list[Segment]]
        if isinstance(given, str | os.PathLike | ListFile):
            file = given if isinstance(given, ListFile) else ListFile(given)
            self.path, self.name, self._by_file = file.path, os.fspath(file.path), self._read(file)
        elif isinstance(given, Iterable):
            self._by_file = [[Segment(name, single(line)) for line in checked_texts(given)]]
        else:
            raise InputError(f"{quoted(given)} is no transcript.\nGive a file, or its lines.")

    def _read(self, given: ListFile) -> list[list[Segment]]:
        with fallback_encoding(given.encoding):
            if not os.path.isdir(given.path) and not opening_lines(given.path, 1):
                self.files.append(given.path)
                return []  # a recognizer that gave nothing abstains
            files = self._files(given)
            files.name_passed_over("compared")
            self.files += files.files
            # Its own order stands, whoever speaks.
            return [[s._replace(speaker=None) for s in segments] for _, segments in files.read()]

    def _files(self, given: ListFile) -> TranscriptFiles:
        try:
            return TranscriptFiles(given, "Write their best with `asrlm convert --to text`.")
        except InputError as error:
            if NAME_THE_FORMAT not in str(error):
                raise
            if self.is_script and not os.path.isdir(given.path):  # any text will do
                return TranscriptFiles(replace(given, options=ReadOptions("lines")), "")
            # --format is the first file's.
            remedy = "Give a recognizer's output or subtitles, or save the speech as plain text."
            raise InputError(str(error).replace(NAME_THE_FORMAT, remedy)) from None

    @lazy
    def _speech(self) -> Speech:
        by_file = (recordings_of(segments, self.normalize) for segments in self._by_file)
        return Speech(list(chain.from_iterable(by_file)))

    @lazy
    def _whole(self) -> Units:
        return self._speech.to_align(range(len(self._speech.units)))

    @lazy
    def _in_any_folder(self) -> dict[str, range | None]:
        """By name alone. One that occurs twice tells nothing."""
        parts: dict[str, range | None] = {}
        for (_, name), part in self._speech.parts.items():
            parts[name] = None if name in parts else part
        return parts

    def _part(self, name: Name) -> range | None:
        return self._speech.parts.get(name, self._in_any_folder.get(name[1]))

    def compare(self, recording: Recording, speech: Speech) -> tuple[Comparison, Outcome]:
        """`speech` is that of the recording."""
        everything, parts = range(len(speech.units)), list(map(self._part, speech.parts))
        size = sum(len(part) for part in parts if part)
        if any(part is not None for part in parts):
            stretches = list(self._by_name(recording, speech, parts))
            if _is_same_speech(stretches, min(len(everything), size)):
                return _comparison(recording, stretches), Outcome.ALIGNED
        stretches = self._in_whole(speech, everything)
        if _is_same_speech(stretches, min(len(everything), len(self._whole) or len(everything))):
            return _comparison(recording, stretches), Outcome.MISNAMED if size else Outcome.ALIGNED
        nothing = _Stretch([(unit, None) for unit in speech.units], True, 0)
        return _comparison(recording, [nothing]), Outcome.UNRELATED

    def _by_name(
        self, recording: Recording, speech: Speech, parts: Sequence[range | None]
    ) -> Iterator[_Stretch]:
        starts = {
            (segment.folder, segment.recording): start
            for segment, (start, _) in zip(recording.segments, recording.segment_spans())
        }
        for (name, ours), theirs in zip(speech.parts.items(), parts):
            first, other = (
                speech.to_align(ours),
                self._speech.to_align(theirs := theirs or range(0)),
            )
            if max(len(ours), len(theirs)) <= _SHORT:
                pairs = aligned_within(first, range(len(ours)), other, range(len(theirs)))
            else:
                pairs = aligned(first, other)
            is_paired = recording.segments[0].is_whole and bool(theirs)
            links = self._links(pairs, speech, ours.start, theirs.start)
            has_foreign = any(speech.units[at].is_foreign for at in ours)
            if is_paired and is_chatter(len(ours), has_foreign, len(theirs)):
                links = self._links(unpaired(ours, theirs), speech, 0, 0)
                yield _Stretch(links, True, speech.units[ours.start].start, is_paired)
            else:
                yield from (
                    s._replace(is_paired=is_paired) for s in _stretches(links, starts[name])
                )

    def _in_whole(self, speech: Speech, part: range) -> list[_Stretch]:
        """A script may be read in another order, or twice, so each gap is looked for again."""
        found: list[_Stretch] = []
        waiting = [part]
        while waiting:
            part = waiting.pop()
            pairs = _without_overhang(aligned(speech.to_align(part), self._whole))
            links = self._links(pairs, speech, part.start, 0)
            done = part.start
            for stretch in _stretches(links, speech.units[done].start if part else 0):
                ours = range(
                    done, done := done + sum(unit is not None for unit, _ in stretch.links)
                )
                if self.is_script and stretch.is_gap and _WORTH_SEEKING <= len(ours) < len(part):
                    waiting.append(ours)
                else:
                    found.append(stretch)
        return sorted(found, key=lambda stretch: stretch.place)

    def _links(self, pairs: Iterable[Pair], speech: Speech, start: int, other: int) -> list[Link]:
        ours, theirs = speech.units, self._speech.units
        return [
            (None if a == NONE else ours[start + a], None if b == NONE else theirs[other + b])
            for a, b in pairs
        ]


def _without_overhang(pairs: list[Pair]) -> list[Pair]:
    """A source may cover more than the recording. Only a few units more are a disagreement."""
    ours = [at for at, (unit, _) in enumerate(pairs) if unit != NONE] or [0]
    start = ours[0] if ours[0] > _OVERHANG else 0
    stop = ours[-1] + 1 if len(pairs) - 1 - ours[-1] > _OVERHANG else len(pairs)
    return pairs[start:stop]


def _stretches(links: Sequence[Link], place: int) -> Iterator[_Stretch]:
    has_both = all(any(side) for side in zip(*links))
    gaps = gaps_among(list(map(agreement, links))) if has_both else [range(len(links))]
    edges = [0, *chain.from_iterable((gap.start, gap.stop) for gap in gaps), len(links)]
    for number, (start, stop) in enumerate(pairwise(edges)):
        if start < stop:
            ours = [unit for unit, _ in links[start:stop] if unit]
            yield _Stretch(links[start:stop], number % 2 == 1, ours[0].start if ours else place)
            place = ours[-1].stop if ours else place


def _is_same_speech(stretches: Iterable[_Stretch], units: int) -> bool:
    links = (link for stretch in stretches if not stretch.is_gap for link in stretch.links)
    return sum(agreement(link) > 0 for link in links) >= _SAME_SPEECH * units


def _comparison(recording: Recording, stretches: Iterable[_Stretch]) -> Comparison:
    differences, gaps = list[Edit](), list[Gap]()
    for links, is_gap, start, is_paired in stretches:
        if not is_gap:
            differences += differences_in(links)
            continue
        stop = max((unit.stop for unit, _ in links if unit), default=start)
        theirs = [unit for _, unit in links if unit]
        heard = spelling_of([unit for unit in theirs if not unit.is_foreign])
        is_foreign = " " in heard or any(unit.is_foreign for unit in theirs)
        gaps.append(Gap(start, stop, recording.segment_at(start), heard, is_foreign, is_paired))
    return Comparison(differences, gaps)
