"""What another transcript says of a recording: where it differs, and where it abstains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrlm.formats.transcripts.recording import Recording
from asrlm.text.corpus import offsets_of
from asrlm.text.edits import Edit


class Gap(NamedTuple):
    """At [start:stop] of the recording's spoken text, the two have too little in common."""

    start: int
    stop: int
    segment: int  # the place among the recording's segments of the one where it starts
    heard: str  # the Mandarin that the other has there
    is_foreign: bool  # it has another language there too
    is_paired: bool  # this is one utterance, and the other has a text under the same id


class Comparison:
    """The differences are as small as they can be, and run from left to right.

    They are kept as arrays, since each task of a worker takes them all along.
    """

    def __init__(self, differences: Sequence[Edit], gaps: Sequence[Gap]):
        self._starts, self._stops = _columns(differences)
        texts = [e.text if e.spelling is None else f"{e.text}\n{e.spelling}" for e in differences]
        self._texts, self._offsets = "".join(texts), offsets_of(map(len, texts))
        self._gap_starts, self._gap_stops = _columns([gap for gap in gaps if gap.start < gap.stop])
        self.gaps = gaps

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"gaps": ()}

    def differences(self, start: int, stop: int) -> list[Edit]:
        """Those that overlap or touch this stretch."""
        found = []
        for at in range(self._stops.searchsorted(start), self._starts.searchsorted(stop, "right")):
            stored = self._texts[self._offsets[at] : self._offsets[at + 1]]
            text, is_spelt, spelling = stored.partition("\n")
            span = int(self._starts[at]), int(self._stops[at])
            found.append(Edit(*span, text, spelling=spelling if is_spelt else None))
        return found

    def agrees(self, start: int, stop: int) -> bool:
        """On all of this stretch."""
        return not self.abstains(start, stop) and not any(
            edit[:2] == (start, stop) or (edit.start < stop and start < edit.stop)
            for edit in self.differences(start, stop)
        )

    def abstains(self, start: int, stop: int) -> bool:
        """On any of this stretch. An empty one counts if it touches a gap."""
        start, stop = (start - 1, stop + 1) if start == stop else (start, stop)
        at = self._gap_stops.searchsorted(start, "right")
        return bool(at < len(self._gap_starts) and self._gap_starts[at] < stop)


def touching_runs(differences: Sequence[Edit]) -> list[list[Edit]]:
    runs: list[list[Edit]] = []
    for edit in differences:
        if not runs or runs[-1][-1].stop != edit.start:
            runs.append([])
        runs[-1].append(edit)
    return runs


def joined(recording: Recording, run: Sequence[Edit]) -> Edit:
    """Differences that touch, as one edit. Digits and Latin words come with their spelling."""
    start, stop, spelling = run[0].start, run[-1].stop, None
    if any(edit.spelling is not None for edit in run):
        spelling = "".join(edit.text if edit.spelling is None else edit.spelling for edit in run)
        spelling = recording.spelt_as_listed(spelling, -1, start, stop)
    return Edit(start, stop, "".join(edit.text for edit in run), spelling=spelling)


def _columns(spans: Sequence[Edit | Gap]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([span.start for span in spans], int), np.array(
        [span.stop for span in spans], int
    )
