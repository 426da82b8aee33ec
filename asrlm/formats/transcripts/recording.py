"""A recording: one run of speech, however its file cuts it, and the way back to its segments."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, groupby, pairwise
from operator import ne
from typing import Any, NamedTuple

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.core.lazy import lazy
from asrlm.formats.transcripts.segments import Segment, check_transcript_size
from asrlm.text.edits import Edit, spread
from asrlm.text.normalize import Normalizer
from asrlm.text.scripts import has_han, is_simplified, is_traditional, to_simplified, to_traditional
from asrlm.text.spoken_map import spoken_spans

FULL_STOP, COMMA = MARKS = "。，"  # all the punctuation that spoken text has
_MARK = re.compile(
    r"([。！？；?;…]|!(?!SIL)|(?<![\x00-\x7f])\.|(?<=[a-z]{2})\.(?=\s+[A-Z]))"
    r"|[，、“”《》「」（）]|(?<![0-9])[,:：]|[,:：](?![0-9])"
)
_PAUSE = 2.0  # seconds that end a sentence, where there is no punctuation to say so
_CHARACTERS_PER_MARK = 100  # at most, in a punctuated recording
_PASSAGE, _OVERLAP = 300, 30  # characters
_LONGEST_RUN = 200_000  # characters of separate utterances, so that memory stays flat
_SERIALS = count()  # they tell recordings apart, whatever their names, and keep their order


class Recording:
    """`text` is the segments as they are written, and `spoken` is what edits refer to.

    That is the normalized text, with a FULL_STOP after each sentence and a COMMA for any lesser
    mark. Its character c was written at text[starts[c] : stops[c]].
    """

    def __init__(self, segments: Sequence[Segment], normalize: Normalizer):
        for segment in segments:
            check_transcript_size(len(segment.text), segment.place, None)
        self.segments, first, self.serial = segments, segments[0], next(_SERIALS)
        self.speaker = first.speaker if first.is_whole else first.recording or None
        texts = [segment.text for segment in segments if not first.is_whole]
        marks = sum(len(_MARK.findall(text)) for text in texts)
        is_punctuated = marks * _CHARACTERS_PER_MARK >= sum(map(len, texts))
        self.text, self._offsets = _joined(segments, is_punctuated)
        self.spoken, self._starts, self._stops, self.is_fixed = _spoken(self.text, normalize)
        # Where there is no punctuation, a sentence may end with a cue or a line, or may go on.
        line_ends = (found.start() for found in re.finditer("[\r\n]", self.text))
        ends = [] if is_punctuated else [*self._offsets, *line_ends]
        self._cue_ends: list[int] = np.unique(np.searchsorted(self._starts, ends)).tolist()

    def __getstate__(self) -> dict[str, Any]:
        """A worker proposes edits, and has no need of the segments."""
        return vars(self) | {"segments": (), "_offsets": ()}

    def written(self, start: int, stop: int) -> str:
        return self.text[self._starts[start] : self._stops[stop - 1]]

    def cue_ends_in(self, start: int, stop: int) -> list[int]:
        """Strictly between these places. A punctuated recording has none."""
        ends = self._cue_ends
        return ends[bisect_right(ends, start) : bisect_left(ends, stop)]

    def segments_in(self, start: int, stop: int) -> range:
        """The places in `segments` of those that a stretch of `spoken` reaches into."""
        if start == stop:
            return range(0)
        first, last = (bisect_right(self._offsets, self._starts[at]) for at in (start, stop - 1))
        return range(first - 1, last)

    def segment_spans(self) -> Iterator[tuple[int, int]]:
        """Where each segment lies in `spoken`."""
        return pairwise([*np.searchsorted(self._starts, self._offsets).tolist(), len(self.spoken)])

    def passages(self) -> Iterator["Passage"]:
        """Its sentences, and the long ones in pieces. There is at least one."""
        for sentence in re.finditer(f"[^{FULL_STOP}]+|^", self.spoken):
            first, last = sentence.span()
            for start in range(first, max(last, 1), _PASSAGE):
                stop = start + _PASSAGE
                context = max(first, start - _OVERLAP), min(last, stop + _OVERLAP)
                yield Passage(self, *context, range(start, stop if stop < last else last + 1))

    def placed(self, edits: Iterable[Edit]) -> dict[int, list[Edit]]:
        """The parts of these edits in the texts of the segments, by the number of each."""
        placed, done = defaultdict(list), 0
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop)):
            if edit.start < done:  # two passages may group the edits at their seam differently
                continue
            done = edit.stop
            for at, start, stop, text in self._parts(edit):
                segment, offset = self.segments[at], self._offsets[at]
                span = max(int(start) - offset, 0), min(int(stop) - offset, len(segment.text))
                placed[segment.number].append(edit.moved(*span, text))
        return dict(placed)

    def _parts(self, edit: Edit) -> Iterator[tuple[int, int, int, str]]:
        """Each with the place of its segment, its stretch of `text`, and its new text."""
        start, stop, old = edit.start, edit.stop, self.spoken[edit.start : edit.stop]
        if not all(map(has_han, old + edit.text)):  # a term is spelt as its list has it
            for later, at in enumerate(self.segments_in(start, stop)):
                yield at, self._starts[start], self._stops[stop - 1], "" if later else edit.text
        elif not old:
            beside = start - (start > 0 and self.spoken[start - 1] not in MARKS)
            place = self._starts[start] if beside == start else self._stops[beside]
            yield self.segments_in(beside, beside + 1)[0], place, place, self._spelt(edit)
        else:  # character by character, so that what stands between them stays
            said, spelt = (spread(text, len(old)) for text in (edit.text, self._spelt(edit)))
            for at, new, text in zip(range(start, stop), said, spelt):
                if new != self.spoken[at]:
                    yield self.segments_in(at, at + 1)[0], self._starts[at], self._stops[at], text

    def _spelt(self, edit: Edit) -> str:
        """In the script of its clause or its unpunctuated cue, or else in the recording's."""
        start, stop = edit[:2]
        first, last = max(start - _OVERLAP, 0), stop + _OVERLAP
        first = max([first, *self.cue_ends_in(first, start + 1)])
        last = min([last, *self.cue_ends_in(max(stop - 1, start), last)])
        left = _MARK.split(self.spoken[first:start])[-1]
        right = _MARK.split(self.spoken[stop:last])[0]
        written = self.written(start - len(left), stop + len(right))
        # One simplified character says little, since traditional text has 台 and 里 too.
        is_unclear = self._is_traditional and sum(map(ne, written, to_traditional(written))) < 2
        if is_unclear or to_simplified(written) != written:
            return to_traditional(left + edit.text + right)[len(left) :][: len(edit.text)]
        return edit.text

    @lazy
    def _is_traditional(self) -> bool:
        return is_traditional(self.text)


class Passage(NamedTuple):
    """A sentence, as one task sees it. The pieces of a long one overlap, for their context."""

    recording: Recording
    start: int
    stop: int
    core: range  # where the sites start that are this passage's to decide

    @property
    def id(self) -> str:
        return f"{self.recording.serial}-{self.core.start}"

    @property
    def spoken(self) -> str:
        return self.recording.spoken[self.start : self.stop]


def recordings_of(segments: Iterable[Segment], normalize: Normalizer) -> Iterator[Recording]:
    """Utterances with ids are one recording for each speaker, or else one in all."""
    for is_whole, group in groupby(segments, lambda segment: segment.is_whole):
        runs = defaultdict(list)
        for segment in group:
            runs[segment.speaker if is_whole else segment.recording].append(segment)
        for run in runs.values():
            parts = weighed_batches(run, lambda s: len(s.text), _LONGEST_RUN) if is_whole else [run]
            yield from (Recording(part, normalize) for part in parts)


def _joined(segments: Sequence[Segment], is_punctuated: bool) -> tuple[str, list[int]]:
    """The text, and where each segment starts in it."""
    texts = [segment.text for segment in segments]
    pieces, offsets, size, last = [texts[0]], [0], len(texts[0]), texts[0][-1:]
    for (previous, segment), text in zip(pairwise(segments), texts[1:]):
        has_paused = not is_punctuated and segment.pause_after(previous) >= _PAUSE
        edges, joint = last + text[:1], ""
        if segment.is_whole or segment.speaker not in (None, previous.speaker) or has_paused:
            joint = FULL_STOP
        elif edges.isascii() and any(map(str.isalpha, edges)):
            joint = " "
        pieces += joint, text
        offsets.append(size + len(joint))
        size, last = offsets[-1] + len(text), (last + joint + text)[-1:]
    return "".join(pieces), offsets


def _spoken(text: str, normalize: Normalizer) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """With each character's start and stop in `text`, and whether it is a figure or a sign."""
    pieces, done = [], 0
    starts, stops, is_fixed = array("q"), array("q"), bytearray()
    for mark in chain(_MARK.finditer(text), [None]):
        clause = text[done : mark.start() if mark else None]
        if is_simplified(clause):
            starts.extend(range(done, done + len(clause)))
            stops.extend(range(done + 1, done + len(clause) + 1))
            is_fixed.extend(bytes(len(clause)))
        else:
            clause, spans = spoken_spans(clause, normalize)
            for start, stop in spans:
                starts.append(done + start)
                stops.append(done + stop)
                is_fixed.append(stop > start + 1 or not has_han(text[done + start]))
        pieces.append(clause)
        if mark:
            pieces.append(FULL_STOP if mark[1] else COMMA)
            starts.append(mark.start())
            stops.append(done := mark.end())
            is_fixed.append(True)
    return (
        "".join(pieces),
        np.array(starts, np.int32),
        np.array(stops, np.int32),
        np.array(is_fixed, bool),
    )
