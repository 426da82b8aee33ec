"""--script: the text that was read. Its spelling is taken where the transcript sounds like it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from asrlm.correction.combination.differences import Differences, join_differences, touching_runs
from asrlm.engine.proposer import Proposer, weight_of_a_nat
from asrlm.sound.alignment import unit_distance
from asrlm.sound.channel import channel_of
from asrlm.sound.sounds import numbered, sounds
from asrlm.speech.edits import SOUND, Edit, EditSet, trimmed_key
from asrlm.speech.recording import Passage, Recording
from asrlm.text.scripts import has_han, units

_SOUND, _EDITS, _AGAINST = "script-sound", "script-edits", "script-against"
# Each column's weight as log odds, and its summary.
_COLUMNS = {
    _SOUND: (1.0, "The log odds by sound that the script's characters were misheard."),
    _EDITS: (-1.5, "The stretches that are taken from the script."),
    _AGAINST: (-10.0, "Changes to what the script has just as the transcript does."),
}
# The log odds that a pair is a mistake, and not two unrelated characters, are a line through the
# channel's likeness. It was fitted on the dev set of the readings.
_SAME_SOUND, _PER_NAT, _UNLIKE = 4.7, 0.7, -3.4
_HOPELESS = -3.0  # log odds, below which an edit is not offered
_LM_NAT = 0.2  # what one nat of a language model counts for against these odds
_MOST_PIECES = 6  # parts of a run that start at one place, so that a long run stays cheap


@dataclass(eq=False)
class Script(Proposer):
    name: str
    has_mlm: bool
    columns = {name: summary for name, (_, summary) in _COLUMNS.items()}
    is_tuned_as_one = True

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        scale = weight_of_a_nat(lm_weight, self.has_mlm, _LM_NAT)
        return {name: scale * weight for name, (weight, _) in _COLUMNS.items()}

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """Add the script's edits. Drop a search's copies, whose penalties would count too."""
        for passage, offered in zip(passages, edits):
            found = {edit[:3]: edit for edit in self._offers(passage)}
            spoken = passage.recording.spoken
            offered[:] = [
                edit
                for edit in offered
                if edit.sources != (SOUND,) or trimmed_key(spoken, edit) not in found
            ]
            offered += found.values()

    def _offers(self, passage: Passage) -> Iterator[Edit]:
        recording, first, last, _ = passage
        found = _comparison(recording).differences(first, last)
        for run in touching_runs(
            [edit for edit in found if first <= edit.start <= edit.stop <= last]
        ):
            odds = [_odds(recording.spoken[edit.start : edit.stop], edit.text) for edit in run]
            for part in _parts(odds):
                edit, sound = join_differences(recording, run[part]), sum(odds[part])
                if (gain := sound + _COLUMNS[_EDITS][0]) > _HOPELESS:
                    features = {_SOUND: sound, _EDITS: 1.0}
                    yield edit._replace(gain=gain, features=features, sources=(self.name,))

    def site_features(
        self, recording: Recording, rows: Sequence[EditSet]
    ) -> Iterable[Mapping[str, float]]:
        comparison = _comparison(recording)
        for row in rows:
            yield {_AGAINST: sum(_departures(recording, comparison, edit) for edit in row)}


def _comparison(recording: Recording) -> Differences:
    comparison: Differences = recording.comparisons[-1]
    return comparison


def _odds(written: str, scripted: str) -> float:
    old, new = units(written), units(scripted)
    if not old or not new:  # the speaker's own doing, for all that can be told
        return -math.inf
    if len(old) != len(new):
        return _UNLIKE * max(len(old), len(new))
    if not all(map(has_han, old + new)):
        return sum(
            _SAME_SOUND - 10 * unit_distance(*pair) for pair in zip(old, new) if len({*pair}) > 1
        )
    pairs = [(a, b) for a, b in zip(old, new) if a != b]
    said, heard = (
        sounds().readings.take(numbered(pair[side] for pair in pairs)) for side in (1, 0)
    )
    likeness = channel_of(None).likeness(said, heard)
    return float((_SAME_SOUND + _PER_NAT * likeness).clip(_UNLIKE).sum())


def _parts(odds: Sequence[float]) -> Iterator[slice]:
    """Yield a run and its parts. A run is cut only where sure and doubtful pairs meet."""
    is_sure = [one >= _SAME_SOUND / 2 for one in odds]
    starts = [0, *(at for at in range(1, len(odds)) if is_sure[at] and not is_sure[at - 1])]
    stops = [*(at for at in range(1, len(odds)) if is_sure[at - 1] and not is_sure[at]), len(odds)]
    for start in starts:
        yield from [slice(start, stop) for stop in stops if stop > start][:_MOST_PIECES]


def _departures(recording: Recording, comparison: Differences, edit: Edit) -> int:
    """Count an edit's changes to characters on which the script and the transcript agree."""
    start, stop, old = edit.start, edit.stop, recording.spoken[edit.start : edit.stop]
    spans = [(start, stop)]
    if len(old) == len(edit.text):
        spans = [(at, at + 1) for at, (a, b) in enumerate(zip(old, edit.text), start) if a != b]
    return sum(comparison.agrees(*span) for span in spans)
