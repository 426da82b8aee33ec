"""An edit to a text, the site where it competes, and the change that users are told of."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

SOUND, HOTWORD, RULE = "sound", "hotword", "rule"


class Edit(NamedTuple):
    """[start:stop] of a text becomes `text`."""

    start: int
    stop: int
    text: str
    gain: float = 0.0  # its proposer's rough log odds, by which a crowded site keeps the best
    features: Mapping[str, float] = {}  # by the name of their column
    confidence: float = 1.0  # once its site is decided
    sources: tuple[str, ...] = ()  # who proposed it: SOUND, HOTWORD, or another transcript's name
    spelling: str | None = None  # how `text` is to be written, where a word list says so

    def moved(self, start: int, stop: int, text: str) -> "Edit":
        """Return this edit, or a part of it, as it stands in another form of the text."""
        return Edit(start, stop, text, self.gain, self.features, self.confidence, self.sources)

    def overlaps(self, other: "Edit") -> bool:
        """Two insertions at one place overlap too."""
        return self.start == other.start or (self.start < other.stop and other.start < self.stop)

    @property
    def key(self) -> tuple[int, int, str]:
        """What it does, whoever proposes it."""
        return self.start, self.stop, self.text


EditSet = tuple[Edit, ...]  # edits that do not overlap, from left to right


class Site(NamedTuple):
    """A place in a recording where edits compete, and the edits behind each row of its list."""

    recording: int  # its serial number
    spoken: str  # the spoken text of the whole recording
    window: slice  # the site with its context, in `spoken`
    rows: Sequence[EditSet]  # by the rank of the row. The first is empty


def edited(text: str, edits: Iterable[Edit], start: int = 0, stop: int | None = None) -> str:
    """Return text[start:stop] with the edits made. They must run from left to right."""
    pieces: list[str] = []
    for edit in edits:
        pieces += text[start : edit.start], edit.text
        start = edit.stop
    return "".join(pieces) + text[start:stop]


def trimmed_key(text: str, edit: Edit) -> tuple[int, int, str]:
    """Return an edit's key without the characters at its ends that it leaves alone."""
    start, stop, new = edit[:3]
    while new and start < stop and text[start] == new[0]:
        start, new = start + 1, new[1:]
    while new and start < stop and text[stop - 1] == new[-1]:
        stop, new = stop - 1, new[:-1]
    return start, stop, new


def clear_of(settled: Sequence[Edit], others: Iterable[Edit]) -> Iterator[Edit]:
    """Yield the `others` that neither overlap nor extend a `settled` edit. Those are in order."""
    starts = [edit.start for edit in settled]
    for edit in others:
        before = bisect_left(starts, max(edit.stop, edit.start + 1))
        if not before or settled[before - 1].stop <= edit.start - (edit.start == edit.stop):
            yield edit


def spread(pieces: Sequence[str], places: int) -> list[str]:
    """Deal pieces out, such as a text's characters, one to each place. The last takes the rest."""
    dealt = ["".join(pieces[at : at + 1]) for at in range(places - 1)]
    return [*dealt, "".join(pieces[places - 1 :])]


@dataclass(frozen=True)
class Change:
    """`before` stood at [start:stop] of the transcript. `confidence` is from 0 to 1.

    `sources` says who proposed it: "sound", "hotword", "rule", or another transcript by its name.
    """

    start: int
    stop: int
    before: str
    after: str
    confidence: float
    sources: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Correction:
    """A transcript as it was given, and its changes from left to right."""

    original: str
    changes: tuple[Change, ...] = ()

    @property
    def text(self) -> str:
        """The transcript with the changes made."""
        return edited(self.original, (Edit(c.start, c.stop, c.after) for c in self.changes))


def correction_of(original: str, edits: Iterable[Edit]) -> Correction:
    """Turn edits, from left to right, into changes. Equally sure ones that touch are joined."""
    runs: list[Edit] = []
    for edit in edits:
        if runs and runs[-1].stop == edit.start and _origin(runs[-1]) == _origin(edit):
            edit = edit.moved(runs[-1].start, edit.stop, runs.pop().text + edit.text)
        runs.append(edit)
    changes = (
        Change(e.start, e.stop, original[e.start : e.stop], e.text, *_origin(e)) for e in runs
    )
    return Correction(original, tuple(changes))


def _origin(edit: Edit) -> tuple[float, tuple[str, ...]]:
    return edit.confidence, edit.sources
