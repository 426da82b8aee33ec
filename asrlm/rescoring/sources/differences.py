"""From aligned units to the edits that would make the first transcript say what the other does.

Spoken forms are compared, so 25 and 二十五 do not differ, nor do 100 and 一零零.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rapidfuzz.distance import Levenshtein

from asrlm.evaluation.chinese_numbers import chinese_readings
from asrlm.rescoring.sources.speech import Unit, spelling_of, spoken_text
from asrlm.sound.alignment import NONE, cheapest_pairs
from asrlm.sound.phones import letters_of
from asrlm.text.edits import Edit
from asrlm.text.numbers import NUMERALS, in_figures
from asrlm.text.scripts import has_han

Link = tuple[Unit | None, Unit | None]  # of the first transcript, and of the other
_SAME_NAME = 0.5  # the share of their letters that two spellings have in common


def is_same(link: Link) -> bool:
    return link[0] is not None and link[1] is not None and link[0].text == link[1].text


def differences_in(links: Sequence[Link]) -> Iterator[Edit]:
    """Of a stretch in which both have speech."""
    for start, stop in _runs(links):
        ours, theirs = ([u for u in side if u] for side in zip(*links[start:stop]))
        before = next((links[at][0] for at in range(start - 1, -1, -1) if links[at][0]), None)
        after = next((links[at][0] for at in range(stop, len(links)) if links[at][0]), None)
        run = links[start:stop]
        if any(unit.figure for unit in (*ours, *theirs)):
            run = _with_numbers_read_alike(ours, theirs)
        if (
            all(map(is_same, run))
            or _bare(ours) == _bare(theirs)
            or _is_transliterated(ours, theirs)
        ):
            continue
        if _changes_a_figure(run) or not all(has_han(unit.text) for unit in (*ours, *theirs)):
            yield from _as_one(ours, theirs, before, after)
        else:
            yield from _one_by_one(run, before, after)


def _bare(units: Sequence[Unit]) -> str:
    return "".join(unit.text for unit in units)


def _is_transliterated(ours: Sequence[Unit], theirs: Sequence[Unit]) -> bool:
    """One has a name in Latin letters, and the other the same sounds in Chinese characters."""
    latin, chinese = sorted(map(_bare, (ours, theirs)), key=has_han)
    if not (latin.isascii() and latin.isalpha() and chinese and all(map(has_han, chinese))):
        return False
    return Levenshtein.normalized_similarity(latin, letters_of(chinese)) >= _SAME_NAME


def _runs(links: Sequence[Link]) -> Iterator[tuple[int, int]]:
    """Of links that differ, with the whole of each number in digits that they touch."""
    done = 0
    for at in (at for at, link in enumerate(links) if not is_same(link)):
        if at >= done:
            start, stop = at, at + 1
            while start > done and _has_figure(links[start - 1]):
                start -= 1
            while stop < len(links) and (_has_figure(links[stop]) or not is_same(links[stop])):
                stop += 1
            yield start, (done := stop)


def _has_figure(link: Link) -> bool:
    return any(unit and unit.figure for unit in link)


def _with_numbers_read_alike(ours: Sequence[Unit], theirs: Sequence[Unit]) -> list[Link]:
    """Where the other has any reading of a number, it is given the one that the first has."""
    said, heard = _bare(ours), ""
    for figure, group in groupby(theirs, lambda unit: unit.figure):
        units = list(group)
        readings = chinese_readings(units[0].number, said) if figure else []
        heard += max((r for r in readings if r in said), key=len, default=_bare(units))
    for figure, group in groupby(ours, lambda unit: unit.figure):
        if figure and _bare(units := list(group)) not in heard:
            found = [r for r in chinese_readings(units[0].number, heard) if r in heard]
            heard = heard.replace(max(found, key=len), _bare(units), 1) if found else heard
    if heard == said:
        return [(unit, unit) for unit in ours]
    if heard != _bare(theirs):
        theirs = [theirs[min(at, len(theirs) - 1)]._replace(text=c) for at, c in enumerate(heard)]
    pairs = cheapest_pairs([unit.text for unit in ours], [unit.text for unit in theirs])
    return [(None if a == NONE else ours[a], None if b == NONE else theirs[b]) for a, b in pairs]


def _changes_a_figure(run: Sequence[Link]) -> bool:
    """Of the first transcript, or puts a numeral beside it."""
    changed = [link for link in run if not is_same(link)]
    return any(ours and ours.figure for ours, _ in run) and any(
        (ours and ours.figure) or (theirs and theirs.text in NUMERALS) for ours, theirs in changed
    )


def _as_one(
    ours: Sequence[Unit], theirs: Sequence[Unit], before: Unit | None, after: Unit | None
) -> Iterator[Edit]:
    """A number or a Latin word changes as a whole, and never across a mark."""
    text, spelling = spoken_text(theirs), spelling_of(theirs)
    if not ours:
        for place, units in _insertions(theirs, before, after):
            yield Edit(place, place, spoken_text(units), spelling=spelling_of(units))
    elif not any(unit.opens_clause for unit in ours[1:]):
        has_figure = any(unit.figure or unit.text.isdigit() for unit in ours)
        spelling = _in_figures(theirs) if has_figure else spelling
        yield Edit(ours[0].start, ours[-1].stop, text, spelling=spelling)


def _in_figures(units: Sequence[Unit]) -> str:
    """The first transcript has digits here, so the new number gets them too."""
    if not any(unit.figure for unit in units):
        return in_figures(spelling_of(units))
    groups = ((figure, list(group)) for figure, group in groupby(units, lambda unit: unit.figure))
    return "".join(group[0].written if figure else spelling_of(group) for figure, group in groups)


def _one_by_one(run: Sequence[Link], before: Unit | None, after: Unit | None) -> Iterator[Edit]:
    groups = [list(group) for _, group in groupby(run, lambda link: link[0] is None)]
    for links, following in zip(groups, [*(group[0][0] for group in groups[1:]), after]):
        for ours, theirs in links:
            if ours and not is_same((ours, theirs)):
                yield Edit(ours.start, ours.stop, theirs.text if theirs else "")
            before = ours or before
        if links[0][0] is None:
            added = [theirs for _, theirs in links if theirs]
            for place, units in _insertions(added, before, following):
                yield Edit(place, place, spoken_text(units))


def _insertions(
    added: Sequence[Unit], before: Unit | None, after: Unit | None
) -> Iterator[tuple[int, Sequence[Unit]]]:
    """Where a mark parts two units, the other's own marks tell on which side of it these go."""
    cut = len(added)
    if before is None or (after and after.opens_clause):
        cut = max((at for at, unit in enumerate(added) if unit.opens_clause), default=cut)
    cut = cut if before else 0
    if before and cut:
        yield before.stop, added[:cut]
    if after and cut < len(added):
        yield after.start, added[cut:]
