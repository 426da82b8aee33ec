"""Read another transcript, find what it has for each recording, and compare the two.

They are paired by id or by file name. Failing that, the recording is looked for in all of it. It
abstains where it is empty, loops, chatters, skips, or has other speech.
"""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import chain, pairwise
from typing import NamedTuple

from asrlm.core.errors import InputError, StrPath, located, log, quoted
from asrlm.core.jobs import lazy
from asrlm.correction.combination.differences import (
    Differences,
    Gap,
    Link,
    Name,
    Speech,
    differences_in,
    is_same,
    spelling_of,
)
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.reading import ListFile, TranscriptFiles
from asrlm.formats.registry import UnknownFormatError
from asrlm.sound import alignment
from asrlm.speech.edits import Edit
from asrlm.speech.recording import Recording, Segment, recordings_of, single
from asrlm.text.files import fallback_encoding, opening_lines
from asrlm.text.normalize import Normalizer, checked_texts

_GAP_COST = 6.0  # a gap must save this much, and an agreement between two gaps must earn it
_UNPAIRED, _UNPAIRED_LATIN, _FOREIGN = -0.75, -2.5, -100.0


def agreement(link: Link) -> float:
    """Score a link: 1 for the same character, 0.5 for the same sound, down to -1 for another."""
    ours, theirs = link
    if is_same(link):
        return 1.0
    if any(unit and unit.is_foreign for unit in link):
        return _FOREIGN
    if ours and theirs:
        return 0.5 - 1.5 * alignment.unit_distance(ours.text, theirs.text)
    return _UNPAIRED_LATIN if any(unit and unit.text.isascii() for unit in link) else _UNPAIRED


def is_chatter(ours: int, has_foreign: bool, theirs: int) -> bool:
    """Tell whether an utterance of `ours` units is mostly talk about the speech, in English.

    That may quote the speech many times, so no alignment of it can be trusted.
    """
    return has_foreign and ours > 3 * theirs + 10


def gaps_among(scores: Sequence[float]) -> list[range]:
    """Return the runs to leave out, so that the other scores less the gaps' costs are highest."""
    if min(scores, default=0.0) >= 0:
        return []
    # The best total that ends outside a gap, and within one. Each has its gaps as a linked list.
    outside: tuple[float, tuple | None] = 0.0, None
    within, opened = (-_GAP_COST, outside[1]), 0
    for at, score in enumerate(scores):
        if outside[0] - _GAP_COST > within[0]:
            within, opened = (outside[0] - _GAP_COST, outside[1]), at
        outside = outside[0] + score, outside[1]
        if within[0] > outside[0]:
            outside = within[0], (range(opened, at + 1), within[1])
    gaps, chain = [], outside[1]
    while chain:
        gap, chain = chain
        gaps.append(gap)
    return gaps[::-1]


_SHORT = 200  # units, which need no anchors
_SAME_SPEECH = 0.25  # the share of the shorter one that must agree, or the two are unrelated
_WORTH_SEEKING, _OVERHANG = 8, 2  # units


class _Links(NamedTuple):
    """Links that all count, or on all of which the other transcript abstains."""

    links: Sequence[Link]
    is_gap: bool
    place: int  # where it starts in the recording's spoken text
    is_paired: bool = False


class _Pairedness(Enum):
    ALIGNED = auto()
    MISNAMED = auto()  # it has the speech, but under other names, and other speech under these
    UNRELATED = auto()


class Pairing:
    """Pairs recordings with `speech`, which is all that another transcript has."""

    def __init__(self, speech: Speech, is_script: bool):
        self._speech, self._is_script = speech, is_script

    @lazy
    def _whole(self) -> alignment.TimedUnits:
        return self._speech.to_align(range(len(self._speech.units)))

    @lazy
    def _in_any_folder(self) -> dict[str, range | None]:
        """The parts by their names alone. A name that occurs twice has none."""
        parts: dict[str, range | None] = {}
        for (_, name), part in self._speech.parts.items():
            parts[name] = None if name in parts else part
        return parts

    def _part(self, name: Name) -> range | None:
        return self._speech.parts.get(name, self._in_any_folder.get(name[1]))

    def compare(self, recording: Recording, speech: Speech) -> tuple[Differences, _Pairedness]:
        """Compare a recording, whose units are `speech`, with the other transcript."""
        everything, parts = range(len(speech.units)), list(map(self._part, speech.parts))
        size = sum(len(part) for part in parts if part)
        if any(part is not None for part in parts):
            stretches = list(self._by_name(recording, speech, parts))
            if _is_same_speech(stretches, min(len(everything), size)):
                return _comparison(recording, stretches), _Pairedness.ALIGNED
        stretches = self._aligned_anywhere(speech, everything, self._whole, 0)
        if _is_same_speech(stretches, min(len(everything), len(self._whole) or len(everything))):
            return _comparison(
                recording, stretches
            ), _Pairedness.MISNAMED if size else _Pairedness.ALIGNED
        nothing = _Links([(unit, None) for unit in speech.units], True, 0)
        return _comparison(recording, [nothing]), _Pairedness.UNRELATED

    def _by_name(
        self, recording: Recording, speech: Speech, parts: Sequence[range | None]
    ) -> Iterator[_Links]:
        spans = zip(recording.segments, recording.segment_spans())
        starts = {(segment.folder, segment.recording): start for segment, (start, _) in spans}
        for (name, ours), part in zip(speech.parts.items(), parts):
            theirs = part or range(0)
            if recording.segments[0].is_whole:
                found = self._of_utterance(speech, ours, theirs, starts[name])
                yield from (stretch._replace(is_paired=bool(theirs)) for stretch in found)
            else:
                yield from self._aligned_anywhere(
                    speech, ours, self._speech.to_align(theirs), theirs.start
                )

    def _of_utterance(
        self, speech: Speech, ours: range, theirs: range, place: int
    ) -> Iterable[_Links]:
        if is_chatter(len(ours), any(speech.units[at].is_foreign for at in ours), len(theirs)):
            links = self._links(alignment.unpaired(ours, theirs), speech, 0, 0)
            return [_Links(links, True, speech.units[ours.start].start)]
        first, other = speech.to_align(ours), self._speech.to_align(theirs)
        if max(len(ours), len(theirs)) <= _SHORT:
            pairs = alignment.aligned_within(first, range(len(ours)), other, range(len(theirs)))
        else:
            pairs = alignment.aligned(first, other)
        return _stretches(self._links(pairs, speech, ours.start, theirs.start), place)

    def _aligned_anywhere(
        self, speech: Speech, part: range, other: alignment.TimedUnits, offset: int
    ) -> list[_Links]:
        """Align a part of `speech` with `other`, which has the other's units from `offset` on.

        A script may be read in another order, or twice, so each gap is looked for again.
        """
        found, waiting = list[_Links](), [part]
        while waiting:
            part = waiting.pop()
            pairs = _without_overhang(alignment.aligned(speech.to_align(part), other))
            links, done = self._links(pairs, speech, part.start, offset), part.start
            for stretch in _stretches(links, speech.units[done].start if part else 0):
                count = sum(unit is not None for unit, _ in stretch.links)
                if self._is_script and stretch.is_gap and _WORTH_SEEKING <= count < len(part):
                    waiting.append(range(done, done + count))
                else:
                    found.append(stretch)
                done += count
        return sorted(found, key=lambda stretch: stretch.place)

    def _links(
        self, pairs: Iterable[alignment.Pair], speech: Speech, start: int, other: int
    ) -> list[Link]:
        ours, theirs = speech.units, self._speech.units
        return [
            (
                None if a == alignment.UNPAIRED else ours[start + a],
                None if b == alignment.UNPAIRED else theirs[other + b],
            )
            for a, b in pairs
        ]


def _without_overhang(pairs: list[alignment.Pair]) -> list[alignment.Pair]:
    """Drop what the other has before and after the recording, unless that is very little."""
    if not (ours := [at for at, (unit, _) in enumerate(pairs) if unit != alignment.UNPAIRED]):
        return []
    start = ours[0] if ours[0] > _OVERHANG else 0
    stop = ours[-1] + 1 if len(pairs) - 1 - ours[-1] > _OVERHANG else len(pairs)
    return pairs[start:stop]


def _stretches(links: Sequence[Link], place: int) -> Iterator[_Links]:
    has_both = all(any(side) for side in zip(*links))
    gaps = gaps_among(list(map(agreement, links))) if has_both else [range(len(links))]
    edges = [0, *chain.from_iterable((gap.start, gap.stop) for gap in gaps), len(links)]
    for number, (start, stop) in enumerate(pairwise(edges)):
        if start < stop:
            ours = [unit for unit, _ in links[start:stop] if unit]
            yield _Links(links[start:stop], number % 2 == 1, ours[0].start if ours else place)
            place = ours[-1].stop if ours else place


def _is_same_speech(stretches: Iterable[_Links], units: int) -> bool:
    links = (link for stretch in stretches if not stretch.is_gap for link in stretch.links)
    return sum(agreement(link) > 0 for link in links) >= _SAME_SPEECH * units


def _comparison(recording: Recording, stretches: Iterable[_Links]) -> Differences:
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
    return Differences(differences, gaps)


# A file or a folder, what `read_lists` gives, or lines of text.
Given = StrPath | ListFile | Iterable[str]


class OtherTranscript:
    """Another recognizer's transcript of the speech, or its script."""

    def __init__(self, given: Given, name: str, is_script: bool = False):
        """`name` is used for lines that come from no file."""
        self.name, self.is_script, self.files = name, is_script, list[StrPath]()
        self.path: StrPath | None = None
        self._pairings: dict[Normalizer, Pairing] = {}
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
        except UnknownFormatError as error:
            if self.is_script and not os.path.isdir(given.path):  # any text will do
                return TranscriptFiles(replace(given, options=ReadOptions("lines")), "")
            # --format is the first file's.
            remedy = "Give a recognizer's output or subtitles, or save the speech as plain text."
            raise located(error.path, None, error.problem, remedy) from None

    def pairing(self, normalize: Normalizer) -> Pairing:
        if normalize not in self._pairings:
            by_file = (recordings_of(segments, normalize) for segments in self._by_file)
            self._pairings[normalize] = Pairing(Speech(list(chain(*by_file))), self.is_script)
        return self._pairings[normalize]


def read_others(others: Iterable[Given] | Given) -> list[OtherTranscript]:
    """Read what the API's keyword `others` gives."""
    if isinstance(others, str | os.PathLike | ListFile):
        others = [others]
    if not isinstance(others, Iterable):
        raise InputError(f"others is {quoted(others)}.\nGive a list of files.")
    return [OtherTranscript(given, f"others[{at}]") for at, given in enumerate(others)]


def short_names(others: Sequence[OtherTranscript]) -> list[str]:
    """Return what tells the paths apart: `whisper` of dev/whisper.hyp or test/whisper.hyp."""
    parts = [re.split(r"[/\\.]", other.name) for other in others]
    common = set.intersection(*map(set, parts)) if parts else set()
    names = ("/".join(part for part in of_path if part not in common) for of_path in parts)
    return [name or os.path.basename(other.name) for name, other in zip(names, others)]


def check_same_transcripts(tuned: list[str], others: Sequence[OtherTranscript]) -> None:
    """Refuse transcripts that are not as many as in tuning, or are in another order."""
    names, listed = short_names(others), ", ".join(tuned)
    if len(tuned) != len(names):
        raise InputError(
            f"the weights were tuned with --with for {listed}, and this run has {len(names)} such "
            "files.\nGive `asrlm correct` one --with for each, or tune again."
        )
    if tuned != names and sorted(tuned) == sorted(names):
        problem = f"the weights were tuned with the other transcripts in the order {listed}."
        raise InputError(f"{problem}\nGive --with in that order.")


_MUCH = 0.1  # of the speech


@dataclass
class _Count:
    times: int = 0
    place: str = ""  # of the first

    def add(self, place: str) -> None:
        self.times, self.place = self.times + 1, self.place or place


class _Tally:
    def __init__(self, other: OtherTranscript):
        self.other, self.characters, self.missed = other, 0, 0
        self.outcomes, self.gaps = {outcome: _Count() for outcome in _Pairedness}, _Count()

    def compared(self, recording: Recording, speech: Speech) -> Differences:
        comparison, outcome = self.other.pairing(recording.normalize).compare(recording, speech)
        if speech.units:
            self.outcomes[outcome].add(recording.segments[0].place)
        if outcome is not _Pairedness.UNRELATED:
            self.characters += len(recording.spoken)
            for gap in comparison.gaps:
                self.missed += gap.stop - gap.start
                self.gaps.add(recording.segments[gap.segment].place)
        return comparison

    def tell(self) -> None:
        name, recordings = self.other.name, sum(count.times for count in self.outcomes.values())
        if (unrelated := self.outcomes[_Pairedness.UNRELATED]).times:
            some = f"{unrelated.times} of the {recordings} recordings, such as the one"
            log.warning(
                "%s does not have the speech of %s at %s, and is not used there. "
                "Check that it is the right file.",
                *(name, some if recordings > 1 else "the recording", unrelated.place),
            )
        if (misnamed := self.outcomes[_Pairedness.MISNAMED]).times:
            log.warning(
                "%s has other speech under the same ids or file names, as at %s. "
                "It is aligned by its words there, and not by those names.",
                *(name, misnamed.place),
            )
        if self.gaps.times:
            places = f"{self.gaps.times} places" if self.gaps.times > 1 else "1 place"
            share = self.missed / max(self.characters, 1)
            log.log(
                logging.WARNING if share >= _MUCH else logging.INFO,
                "%s abstains in %s, %.1f%% of the speech, where one of the two skips, "
                "loops or says something else. The first is at %s.",
                *(name, places, 100 * share, self.gaps.place),
            )


def compare_all(
    recordings: Iterable[Recording], others: Sequence[OtherTranscript]
) -> Iterator[Recording]:
    """Give each recording its `comparisons`, and say at the end where those were of no use."""
    tallies = list(map(_Tally, others))
    for recording in recordings:
        if tallies:
            speech = Speech([recording])
            recording.comparisons = [tally.compared(recording, speech) for tally in tallies]
        yield recording
    for tally in tallies:
        tally.tell()
