"""Find where a source has failed: it is empty, loops, chatters, skips, or is of other speech."""

from collections.abc import Sequence

from asrlm.rescoring.sources.differences import Link, is_same
from asrlm.sound.phones import unit_distance

_GAP_COST = 6.0  # a gap must save this much, and an agreement between two gaps must earn it
_UNPAIRED, _UNPAIRED_LATIN, _FOREIGN = -0.75, -2.5, -100.0


def agreement(link: Link) -> float:
    """From 1 for the same character, through 0.5 for the same sound, to -1 for another."""
    ours, theirs = link
    if is_same(link):
        return 1.0
    if any(unit and unit.is_foreign for unit in link):
        return _FOREIGN
    if ours and theirs:
        return 0.5 - 1.5 * unit_distance(ours.text, theirs.text)
    return _UNPAIRED_LATIN if any(unit and unit.text.isascii() for unit in link) else _UNPAIRED


def is_chatter(ours: int, has_foreign: bool, theirs: int) -> bool:
    """Whether an utterance of so many units is mostly talk about the speech, in another language.

    That may quote the speech many times, so no alignment of it can be trusted.
    """
    return has_foreign and ours > 3 * theirs + 10


def gaps_among(scores: Sequence[float]) -> list[range]:
    """The stretches to leave out, so that the other scores less the gaps' costs add up highest."""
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
