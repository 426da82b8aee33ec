"""Find what a source has for a recording of the first file, and compare the two.

They are paired by id or by file name. Failing that, the recording is looked for in all the source.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from itertools import chain, pairwise
from typing import NamedTuple

from asrlm.core.lazy import lazy
from asrlm.formats.transcripts.recording import Recording
from asrlm.rescoring.sources.abstaining import agreement, gaps_among, is_chatter
from asrlm.rescoring.sources.comparison import Comparison, Gap
from asrlm.rescoring.sources.differences import Link, differences_in
from asrlm.rescoring.sources.speech import Name, Speech, spelling_of
from asrlm.sound.alignment import NONE, Pair, Units, aligned, aligned_within, unpaired
from asrlm.text.edits import Edit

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


class Pairing:
    """`speech` is all that the source has."""

    def __init__(self, speech: Speech, is_script: bool):
        self._speech, self._is_script = speech, is_script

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
        stretches = self._aligned_anywhere(speech, everything, self._whole, 0)
        if _is_same_speech(stretches, min(len(everything), len(self._whole) or len(everything))):
            return _comparison(recording, stretches), Outcome.MISNAMED if size else Outcome.ALIGNED
        nothing = _Stretch([(unit, None) for unit in speech.units], True, 0)
        return _comparison(recording, [nothing]), Outcome.UNRELATED

    def _by_name(
        self, recording: Recording, speech: Speech, parts: Sequence[range | None]
    ) -> Iterator[_Stretch]:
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
    ) -> Iterable[_Stretch]:
        if is_chatter(len(ours), any(speech.units[at].is_foreign for at in ours), len(theirs)):
            links = self._links(unpaired(ours, theirs), speech, 0, 0)
            return [_Stretch(links, True, speech.units[ours.start].start)]
        first, other = speech.to_align(ours), self._speech.to_align(theirs)
        if max(len(ours), len(theirs)) <= _SHORT:
            pairs = aligned_within(first, range(len(ours)), other, range(len(theirs)))
        else:
            pairs = aligned(first, other)
        return _stretches(self._links(pairs, speech, ours.start, theirs.start), place)

    def _aligned_anywhere(
        self, speech: Speech, part: range, other: Units, offset: int
    ) -> list[_Stretch]:
        """`other` has the source's units from `offset` on.

        A script may be read in another order, or twice, so each gap is looked for again.
        """
        found, waiting = list[_Stretch](), [part]
        while waiting:
            part = waiting.pop()
            pairs = _without_overhang(aligned(speech.to_align(part), other))
            links, done = self._links(pairs, speech, part.start, offset), part.start
            for stretch in _stretches(links, speech.units[done].start if part else 0):
                count = sum(unit is not None for unit, _ in stretch.links)
                if self._is_script and stretch.is_gap and _WORTH_SEEKING <= count < len(part):
                    waiting.append(range(done, done + count))
                else:
                    found.append(stretch)
                done += count
        return sorted(found, key=lambda stretch: stretch.place)

    def _links(self, pairs: Iterable[Pair], speech: Speech, start: int, other: int) -> list[Link]:
        ours, theirs = speech.units, self._speech.units
        return [
            (None if a == NONE else ours[start + a], None if b == NONE else theirs[other + b])
            for a, b in pairs
        ]


def _without_overhang(pairs: list[Pair]) -> list[Pair]:
    """A source may cover more than the recording. Only a few units more are a disagreement."""
    if not (ours := [at for at, (unit, _) in enumerate(pairs) if unit != NONE]):
        return []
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
