"""What a chosen hypothesis changes in a transcript, and how sure its list is of each change."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from rapidfuzz.distance import Levenshtein

_TOKEN = re.compile(r"[A-Za-z0-9']+|.", re.DOTALL)
_Edit = tuple[int, int, str]  # this stretch of the transcript becomes that


@dataclass(frozen=True)
class Change:
    """`before` stood at [start:stop] of the transcript. `confidence` is from 0 to 1."""

    start: int
    stop: int
    before: str
    after: str
    confidence: float


@dataclass(frozen=True)
class Correction:
    """A transcript as it was given, and its changes from left to right."""

    original: str
    changes: tuple[Change, ...] = ()

    @property
    def text(self) -> str:
        """With the changes made."""
        text = self.original
        for change in reversed(self.changes):
            text = text[: change.start] + change.after + text[change.stop :]
        return text


def correction_of(original: str, texts: Sequence[str], posteriors: Sequence[float]) -> Correction:
    """texts[0] is the choice. A change's confidence is the share of the list that makes it too."""
    if not texts or texts[0] == original:
        return Correction(original)
    edits, runs = [_edits(original, text) for text in texts], list[list[_Edit]]()
    for edit in edits[0]:
        if runs and runs[-1][-1][1] == edit[0]:
            runs[-1].append(edit)
        else:
            runs.append([edit])
    changes = []
    for run in runs:
        start, stop, after = run[0][0], run[-1][1], "".join(new for _, _, new in run)
        share = sum(posterior for own, posterior in zip(edits, posteriors) if {*run} <= {*own})
        changes.append(Change(start, stop, original[start:stop], after, round(min(share, 1.0), 4)))
    return Correction(original, tuple(changes))


def _edits(old: str, new: str) -> list[_Edit]:
    """Of a character each, or of a whole Latin word."""
    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    places = [0, *accumulate(map(len, before))]
    edits = []
    for edit in Levenshtein.editops(before, after):
        start, stop = places[edit.src_pos], places[edit.src_pos + (edit.tag != "insert")]
        edits.append((start, stop, "" if edit.tag == "delete" else after[edit.dest_pos]))
    return edits
