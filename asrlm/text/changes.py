"""What a correction changed in a transcript, as programs and pages are told it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from asrlm.text.edits import Edit, edited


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
        """With the changes made."""
        return edited(self.original, (Edit(c.start, c.stop, c.after) for c in self.changes))


def correction_of(original: str, edits: Iterable[Edit]) -> Correction:
    """Edits run from left to right. Those that touch, and are as sure, are told as one change."""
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
