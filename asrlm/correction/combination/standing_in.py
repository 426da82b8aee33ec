"""Where it is the first transcript that has failed, another stands in for it.

No site could decide these, since a language model cannot weigh a sentence against silence.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

from rapidfuzz import fuzz

from asrlm.correction.combination.differences import Gap
from asrlm.correction.combination.pairing import is_chatter
from asrlm.correction.combination.votes import Trust
from asrlm.speech.edits import Edit, clear_of
from asrlm.speech.recording import MARKS, Recording
from asrlm.speech.screening import loops, stock_lines
from asrlm.text.scripts import units

_ALIKE, _REPEATED = 70, 80  # percent
_FEW = 2  # characters, that the edge of a gap may take in by chance
_CHATTER = 3  # gaps in another language, which show a recognizer that makes things up
_NEAR = 60  # characters on each side, of which a text may be a copy
_ON_ONE_WITNESS, _ON_TWO = 0.7, 0.9  # confidences
_MARKS_AS_SPACES = dict.fromkeys(map(ord, MARKS), " ")
_NO_MARKS = dict.fromkeys(map(ord, f"{MARKS} "))


def with_stand_ins(recording: Recording, judged: Sequence[Edit], trust: Trust) -> list[Edit]:
    """Add the edits that fill failures, in place of the `judged` edits that they meet."""
    names, copy_of = trust.votes.names, trust.copy_of[1:]
    chatters = [sum(gap.is_foreign for gap in c.gaps) >= _CHATTER for c in recording.comparisons]
    edits: list[Edit] = []
    for gaps in _near_one_another(recording, len(names)):
        chosen: list[Edit] = []
        for gap, witnesses in _failures(recording, gaps, copy_of, chatters):
            spelt = recording.spelt_as_listed(gap.heard, -1, gap.start, gap.stop)
            confidence = _ON_TWO if len(witnesses) > 1 else _ON_ONE_WITNESS
            sources = tuple(names[source] for source in witnesses)
            edit = Edit(gap.start, gap.stop, gap.heard, 0.0, {}, confidence, sources, spelt)
            if all(edit.start != other.start for other in chosen):
                chosen = sorted([*chosen, *clear_of(chosen, [edit])], key=lambda edit: edit[:2])
        edits += chosen
    return [*edits, *clear_of(edits, judged)]


def _near_one_another(recording: Recording, sources: int) -> list[list[tuple[int, Gap]]]:
    """Group the gaps that meet within one segment, each with its transcript's number."""
    gaps = [
        (source, gap)
        for source, comparison in enumerate(recording.comparisons[:sources])
        for gap in comparison.gaps
        if gap.start == gap.stop or recording.segment_at(gap.stop - 1) == gap.segment
    ]
    groups: list[list[tuple[int, Gap]]] = []
    for source, gap in sorted(gaps, key=lambda pair: pair[1].start):
        last = groups[-1] if groups else []
        if not any(other.segment == gap.segment and _meet(gap, other) for _, other in last):
            groups.append([])
        groups[-1].append((source, gap))
    return [sorted(group) for group in groups]


def _failures(
    recording: Recording,
    gaps: Sequence[tuple[int, Gap]],
    copy_of: Sequence[int],
    chatters: Sequence[bool],
) -> Iterator[tuple[Gap, list[int]]]:
    """Yield the first transcript's failures, surest first, with the others that show each."""
    usable = [(source, gap) for source, gap in gaps if not _is_invented(recording, gap, gap.heard)]
    for (source, gap), (other, same) in permutations(usable, 2):
        is_agreed = gap.heard and _meet(gap, same) and fuzz.ratio(gap.heard, same.heard) >= _ALIKE
        if copy_of[source] != copy_of[other] and is_agreed and _fits(recording, gap):
            yield gap, [source, other]
    for source, gap in usable:
        # A source with no gap here has what the first has.
        is_unopposed = len({s for s, other in gaps if _meet(gap, other)}) == len(copy_of)
        is_believed = not (chatters[source] and gap.heard and recording.segments[gap.segment].text)
        is_plain = gap.is_paired and not gap.is_foreign
        if is_unopposed and is_believed and is_plain and _has_failed(recording, gap):
            yield gap, [source]


def _meet(gap: Gap, other: Gap) -> bool:
    return gap.start <= other.stop + _FEW and other.start <= gap.stop + _FEW


def _fits(recording: Recording, gap: Gap) -> bool:
    """Refuse a cue that has no time for the new speech, or may be a translation of it."""
    segment, old = recording.segments[gap.segment], slice(gap.start, gap.stop)
    has_room = segment.times is None or len(gap.heard) <= 2 * (gap.stop - gap.start)
    return segment.is_whole or (has_room and recording.mandarin[old] == recording.spoken[old])


def _has_failed(recording: Recording, gap: Gap) -> bool:
    """Tell whether the first lacks the speech, or chatters or loops where the other is silent."""
    old = recording.spoken[gap.start : gap.stop]
    if len(old.translate(_NO_MARKS)) <= _FEW:
        return bool(gap.heard)
    has_foreign = recording.mandarin[gap.start : gap.stop] != old
    if is_chatter(len(units(old.translate(_MARKS_AS_SPACES))), has_foreign, len(gap.heard)):
        return True
    mandarin = "".join(c for c in old if not c.isascii()).translate(_NO_MARKS)
    is_junk = len(mandarin) <= _FEW or _is_invented(recording, gap, mandarin)
    return is_junk and len(gap.heard) <= _FEW


def _is_invented(recording: Recording, gap: Gap, text: str) -> bool:
    """Tell whether a text loops, is a stock line, or repeats what stands beside the gap."""
    before = recording.spoken[max(gap.start - _NEAR, 0) : gap.start].translate(_NO_MARKS)
    after = recording.spoken[gap.stop : gap.stop + _NEAR].translate(_NO_MARKS)
    sides = before[-len(text) - _FEW :], after[: len(text) + _FEW]
    return len(text) > _FEW and (
        bool(loops(text))
        or any(stock_lines(text))
        or any(len(side) > _FEW and fuzz.partial_ratio(text, side) >= _REPEATED for side in sides)
    )
