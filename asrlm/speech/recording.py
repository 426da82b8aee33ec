"""A recording: one run of speech, however its file cuts it, and the way back to its segments."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from heapq import merge
from itertools import accumulate, chain, count, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import StrPath, located
from asrlm.core.jobs import lazy, weighed_batches
from asrlm.core.limits import MAX_TRANSCRIPT_CHARACTERS
from asrlm.speech.edits import Edit, spread
from asrlm.speech.lists import Hypothesis
from asrlm.speech.screening import blank_out, foreign_spans
from asrlm.text import scripts
from asrlm.text.normalize import Normalizer, spoken_spans


class Segment(NamedTuple):
    """A cue, an utterance, or a stretch that the recognizer cut."""

    place: str
    hyps: Sequence[Hypothesis]
    recording: str = ""  # by default, the file's name
    ref: str | None = None
    is_whole: bool = False  # an utterance with an id of its own, which no other segment continues
    times: tuple[float, float] | None = None  # its start and its end, in seconds
    speaker: str | None = None
    breaks: Sequence[int] = ()  # places of its text where a sentence ends with no mark
    id: str = ""  # this and the rest are filled in after the reader
    number: int = 0  # in its file, from 0
    folder: str = ""  # the subfolder of its file, with a slash at the end

    @property
    def text(self) -> str:
        return self.hyps[0].text if self.hyps else ""

    def pause_after(self, previous: "Segment") -> float:
        """Return the seconds between the two, in whichever order the file has them."""
        if not (self.times and previous.times):
            return 0.0
        return max(self.times[0] - previous.times[1], previous.times[0] - self.times[1])


def breaks_between(text: str, pieces: Sequence[str]) -> list[int]:
    """Return where `text` is to be cut, to match pieces of the same speech."""
    if len(pieces) < 2:
        return []
    blocks = Levenshtein.opcodes("".join(pieces), text, score_hint=64).as_list()
    stops, places = [block[2] for block in blocks], []
    for end in accumulate(map(len, pieces[:-1])) if blocks else ():
        _, start, _, first, last = blocks[bisect_left(stops, end)]
        places.append(min(first + end - start, last))
    return [place for place in places if 0 < place < len(text)]


def check_transcript_size(characters: int, path: StrPath, line: int | None) -> None:
    if characters > MAX_TRANSCRIPT_CHARACTERS:
        problem = f"this text has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters."
        raise located(path, line, problem, "Split it, or check that the file has its line ends.")


def single(text: str) -> list[Hypothesis]:
    return [Hypothesis(text)]


def joined_words(words: Iterable[str]) -> str:
    """Join words, with a space only between those of a spaced script."""
    text = ""
    for word in words:
        is_spaced = text[-1:].isascii() and word[:1].isascii() and word[:1].isalnum()
        text += f" {word}" if text and is_spaced else word
    return text


FULL_STOP, COMMA = MARKS = "。，"  # all the punctuation that spoken text has
_MARK = re.compile(
    r"([。！？；?;…]|!(?!SIL)|(?<![\x00-\x7f])\.|(?<=[a-z]{2})\.(?=\s+[A-Z]))"
    r"|[，、“”《》「」（）]|(?<![0-9])[,:：]|[,:：](?![0-9])"
)
SENTENCE_END = re.compile(r"[。！？；?;!]|\.(?:\s|$)")
PAUSE = 2.0  # seconds that end a sentence, where there is no punctuation to say so
_CHARACTERS_PER_MARK = 100  # at most, in a punctuated recording
_PASSAGE = 300  # characters of a long sentence that are decided together
_OVERLAP = 30  # characters of context on each side of those
_WORD = 6  # characters on each side that decide an edit's traditional form
_LONGEST_RUN = 200_000  # characters of separate utterances, so that memory stays flat
_SERIALS = count()  # they tell recordings apart, whatever their names, and keep their order


class Recording:
    """One run of speech, both as it is written and as it is spoken.

    `text` has the segments as they are written, each at its place in `offsets`. Edits refer to
    `spoken`, which is the normalized text with a FULL_STOP after each sentence and a COMMA for any
    lesser mark. Each `foreign` span is a sentence of its own, and `mandarin` is `spoken` with
    spaces in place of those.
    """

    def __init__(self, segments: Sequence[Segment], normalize: Normalizer):
        for segment in segments:
            check_transcript_size(len(segment.text), segment.place, None)
        self.segments, first, self.serial = segments, segments[0], next(_SERIALS)
        self.speaker = first.speaker if first.is_whole else first.recording or None
        self.text, self.offsets = _join_segments(segments, is_punctuated=True)
        self.foreign = foreign_spans(self.text, self.offsets)
        self.is_punctuated = first.is_whole or self._has_marks()
        pauses = (segment.pause_after(previous) for previous, segment in pairwise(segments))
        if not self.is_punctuated and any(pause >= PAUSE for pause in pauses):
            self.text, self.offsets = _join_segments(segments, is_punctuated=False)
            self.foreign = foreign_spans(self.text, self.offsets)
        self.normalize = normalize
        self.said: list[str] = []  # in tuning, the reference behind each spoken character
        self.comparisons: Sequence[Any] = ()  # with the other transcripts of it, if it has any
        # Where there is no punctuation, a sentence may end with a cue or a line, or may go on.
        line_ends = (found.start() for found in re.finditer("[\r\n]", self.text))
        self._breaks = [at + b for at, s in zip(self.offsets, segments) for b in s.breaks]
        self._speak([], [] if self.is_punctuated else [*self.offsets, *line_ends])

    def _speak(self, clause_ends: list[int], cue_ends: list[int]) -> None:
        """Make `spoken`, given the places of `text` where clauses and cues end unmarked."""
        ends = dict.fromkeys(clause_ends, COMMA) | dict.fromkeys(self._breaks, FULL_STOP)
        ends |= {edge: FULL_STOP for stretch in self.foreign for edge in stretch[:2]}
        spoken = _spoken_form(self.text, ends, self.normalize)
        self.spoken, self._starts, self._stops, self.is_fixed = spoken
        self.mandarin = self._leave_alone()
        self._cue_ends: list[int] = np.unique(np.searchsorted(self._starts, cue_ends)).tolist()

    def end_clauses(self, ends: Sequence[int], pauses: Collection[int]) -> None:
        """Put commas at these places of `spoken`. Only the cue ends among `pauses` stay."""
        cue_ends = sorted({*self._cue_ends}.intersection(pauses).difference(ends))
        self._speak(self._starts[list(ends)].tolist(), self._starts[cue_ends].tolist())

    def _has_marks(self) -> bool:
        mandarin = blank_out(self.text, self.foreign)
        texts = [mandarin[at : at + len(s.text)] for at, s in zip(self.offsets, self.segments)]
        size = sum(map(len, texts)) - sum(stop - start for start, stop, _ in self.foreign)
        return sum(len(_MARK.findall(text)) for text in texts) * _CHARACTERS_PER_MARK >= size

    def _leave_alone(self) -> str:
        """Keep edits off other languages and regional words. Return the text `mandarin`."""
        places = np.searchsorted(self._starts, [stretch[:2] for stretch in self.foreign]).tolist()
        stretches = [f._replace(start=a, stop=b + 1) for f, (a, b) in zip(self.foreign, places)]
        stretches = [
            f._replace(stop=min(f.stop, g.start)) for f, g in pairwise(stretches)
        ] + stretches[-1:]
        for start, stop, _ in stretches:
            self.is_fixed[start:stop] = True
        if not self._is_plain and scripts.script_votes(self.text) > 0:
            self.is_fixed |= np.isin(self._starts, list(scripts.regional_words(self.text)))
        return blank_out(self.spoken, stretches)

    @lazy
    def _is_plain(self) -> bool:
        return bool(scripts.is_simplified("".join(scripts.HAN_RUN.findall(self.text))))

    def __getstate__(self) -> dict[str, Any]:
        """A worker proposes edits, and has no need of the segments."""
        return vars(self) | {"segments": (), "offsets": (), "normalize": None}

    def written_span(self, start: int, stop: int) -> tuple[int, int]:
        """Return where a span of `spoken` lies in `text`."""
        return int(self._starts[start]), int(self._stops[stop - 1])

    def written(self, start: int, stop: int) -> str:
        return self.text[self._starts[start] : self._stops[stop - 1]]

    def cuts_figure(self, start: int, stop: int) -> bool:
        """Tell whether a span of `spoken` has only a part of what one figure stands for."""
        edges = (edge for edge in (start, stop) if 0 < edge < len(self.spoken))
        return any(self._starts[edge] < self._stops[edge - 1] for edge in edges)

    def segment_at(self, at: int) -> int:
        """Return the index of the segment that has this place of `spoken`, or ends there."""
        is_end = at == len(self.spoken)
        return len(self.segments) - 1 if is_end else self.segments_in(at, at + 1)[0]

    def cue_ends_in(self, start: int, stop: int) -> list[int]:
        """Return the cue ends strictly between two places. Punctuated text has none."""
        ends = self._cue_ends
        return ends[bisect_right(ends, start) : bisect_left(ends, stop)]

    def segments_in(self, start: int, stop: int) -> range:
        """Return the indices of the segments that a span of `spoken` reaches into."""
        if start == stop:
            return range(0)
        first, last = (bisect_right(self.offsets, self._starts[at]) for at in (start, stop - 1))
        return range(first - 1, last)

    def segment_spans(self) -> Iterator[tuple[int, int]]:
        """Return where each segment lies in `spoken`."""
        return pairwise([*np.searchsorted(self._starts, self.offsets).tolist(), len(self.spoken)])

    def passages(self) -> Iterator["Passage"]:
        """Yield its sentences, and the long ones in pieces. There is always at least one."""
        for sentence in re.finditer(f"[^{FULL_STOP}]+|^", self.spoken):
            first, last = sentence.span()
            for start in range(first, max(last, 1), _PASSAGE):
                stop = start + _PASSAGE
                context = max(first, start - _OVERLAP), min(last, stop + _OVERLAP)
                yield Passage(self, *context, range(start, stop if stop < last else last + 1))

    def place_edits(self, edits: Iterable[Edit]) -> dict[int, list[Edit]]:
        """Carry edits of `spoken` over to the written segments, by each segment's number."""
        placed, done = defaultdict(list), 0
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop)):
            if edit.start < done:  # two passages may group the edits at their seam differently
                continue
            done = edit.stop
            for at, start, stop, text in self._parts(edit):
                segment, offset = self.segments[at], self.offsets[at]
                span = max(int(start) - offset, 0), min(int(stop) - offset, len(segment.text))
                if text != segment.text[slice(*span)]:
                    placed[segment.number].append(edit.moved(*span, text))
        return dict(placed)

    def _parts(self, edit: Edit) -> Iterator[tuple[int, int, int, str]]:
        """Yield an edit's parts, each as a segment's index, a span of `text` and a new text."""
        start, stop, old = edit.start, edit.stop, self.spoken[edit.start : edit.stop]
        is_chinese = all(
            map(scripts.has_han, old + (edit.text if edit.spelling is None else edit.spelling))
        )
        is_spelt = bool(old) and edit.spelling is not None
        has_figures = is_spelt and any(map(str.isdigit, self.written(start, stop)))
        if not old:
            yield self._insertion(edit)
        elif not is_chinese or has_figures:
            whole = edit.text if edit.spelling is None else edit.spelling
            for later, at in enumerate(self.segments_in(start, stop)):
                yield at, self._starts[start], self._stops[stop - 1], "" if later else whole
        else:  # character by character, so that what stands between them stays
            for at, said, spelt in self._by_character(edit):
                is_listed = edit.spelling is not None
                if spelt != self.written(at, at + 1) and (is_listed or said != self.spoken[at]):
                    yield self.segments_in(at, at + 1)[0], self._starts[at], self._stops[at], spelt

    def _insertion(self, edit: Edit) -> tuple[int, int, int, str]:
        """Place an insertion right after the character before it, unless that is a mark."""
        start, text = edit.start, self._spelt(edit) if edit.spelling is None else edit.spelling
        beside = start - (start > 0 and self.spoken[start - 1] not in MARKS)
        place = len(self.text)
        if beside < len(self.spoken):
            place = self._starts[start] if beside == start else self._stops[beside]
        left, right = self.text[max(place - 1, 0) : place], self.text[place : place + 1]
        text = joined_words([left, text, right]).removeprefix(left).removesuffix(right)
        return self.segment_at(beside), place, place, text

    def _by_character(self, edit: Edit) -> Iterator[tuple[int, str, str]]:
        """Return each place of an edit, with what is now said there and how it is spelt."""
        places, spelt = range(edit.start, edit.stop), edit.spelling
        spelt = self._spelt(edit) if spelt is None else spelt
        return zip(places, spread(edit.text, len(places)), spread(spelt, len(places)))

    def _spelt(self, edit: Edit) -> str:
        if not self._is_traditional(edit.start, edit.stop):
            return edit.text
        left = self.spoken[max(edit.start - _WORD, 0) : edit.start]
        right = self.spoken[edit.stop : edit.stop + _WORD]
        return self._spelling.traditional(left + edit.text + right)[len(left) :][: len(edit.text)]

    def spelt_as_listed(self, term: str, list_votes: int, start: int, stop: int) -> str:
        """Write a term in the script of this span. `list_votes` are its list's `script_votes`."""
        if not scripts.has_han(term):
            return term
        return self._spelling.term(term, list_votes, self._is_traditional(start, stop))

    def _is_traditional(self, start: int, stop: int) -> bool:
        """Judge a span by its clause or cue, else by the speech around it, else by all."""
        near = max(start - _OVERLAP, 0), min(stop + _OVERLAP, len(self.spoken))
        if self._is_plain or not self._spelling.may_be_traditional(self.written(*near)):
            return False
        first = max([near[0], *self.cue_ends_in(near[0], start + 1)])
        last = min([near[1], *self.cue_ends_in(max(stop - 1, start), near[1])])
        left = _MARK.split(self.spoken[first:start])[-1]
        right = _MARK.split(self.spoken[stop:last])[0]
        spans = (start - len(left), stop + len(right)), near
        texts = (
            self._written_mandarin[self._starts[a] : self._stops[b - 1]] for a, b in spans if a < b
        )
        return self._spelling.is_traditional(*texts)

    @lazy
    def _written_mandarin(self) -> str:
        return blank_out(self.text, self.foreign) if self.mandarin.strip() else self.text

    @lazy
    def _spelling(self) -> scripts.Spelling:
        return scripts.Spelling(self._written_mandarin)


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

    @property
    def is_mandarin(self) -> bool:
        return scripts.has_han(self.recording.mandarin[self.start : self.stop])


def recordings_of(segments: Iterable[Segment], normalize: Normalizer) -> Iterator[Recording]:
    """Group segments into recordings. Separate utterances make one for each speaker."""
    for is_whole, group in groupby(segments, lambda segment: segment.is_whole):
        runs = defaultdict(list)
        for segment in group:
            runs[segment.speaker if is_whole else segment.recording].append(segment)
        for run in runs.values():
            parts = weighed_batches(run, lambda s: len(s.text), _LONGEST_RUN) if is_whole else [run]
            yield from (Recording(part, normalize) for part in parts)


def _join_segments(segments: Sequence[Segment], is_punctuated: bool) -> tuple[str, list[int]]:
    """Return the text of all the segments, and where each starts in it."""
    texts = [segment.text for segment in segments]
    pieces, offsets, size, last = [texts[0]], [0], len(texts[0]), texts[0][-1:]
    for (previous, segment), text in zip(pairwise(segments), texts[1:]):
        has_paused = not is_punctuated and segment.pause_after(previous) >= PAUSE
        edges, joint = last + text[:1], ""
        if segment.is_whole or segment.speaker not in (None, previous.speaker) or has_paused:
            joint = FULL_STOP
        elif edges.isascii() and any(map(str.isalpha, edges)):
            joint = " "
        pieces += joint, text
        offsets.append(size + len(joint))
        size, last = offsets[-1] + len(text), (last + joint + text)[-1:]
    return "".join(pieces), offsets


def _spoken_form(
    text: str, ends: Mapping[int, str], normalize: Normalizer
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """Return the spoken text, each character's start and stop in `text`, and which are fixed.

    Figures and signs are fixed. `ends` has marks for places where none is written.
    """
    pieces, done = [], 0
    starts, stops, is_fixed = array("q"), array("q"), bytearray()
    marks = ((*mark.span(), FULL_STOP if mark[1] else COMMA) for mark in _MARK.finditer(text))
    unmarked = ((end, end, ends[end]) for end in sorted(ends))
    for mark_start, mark_stop, mark in chain(merge(marks, unmarked), [(len(text), 0, "")]):
        clause = text[done:mark_start]
        if scripts.is_simplified(clause):
            starts.extend(range(done, done + len(clause)))
            stops.extend(range(done + 1, done + len(clause) + 1))
            is_fixed.extend(bytes(len(clause)))
        else:
            clause, spans = spoken_spans(clause, normalize)
            for start, stop in spans:
                starts.append(done + start)
                stops.append(done + stop)
                is_fixed.append(stop > start + 1 or not scripts.has_han(text[done + start]))
        pieces.append(clause)
        if mark:
            pieces.append(mark)
            starts.append(mark_start)
            stops.append(done := mark_stop)
            is_fixed.append(True)
    return (
        "".join(pieces),
        np.array(starts, np.int32),
        np.array(stops, np.int32),
        np.array(is_fixed, bool),
    )
