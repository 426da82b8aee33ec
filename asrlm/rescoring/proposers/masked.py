"""Homophones with no trained model: a masked model finds them, and a bundled judge weighs them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from asrlm.core.lazy import lazy
from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.lm.mlm.bert import Bert
from asrlm.rescoring.masked.judging import judged_edits
from asrlm.rescoring.masked.network import bundled_networks
from asrlm.rescoring.masked.stretch import Stretch, alphabet_of
from asrlm.rescoring.masked.unsettled import unsettled
from asrlm.rescoring.proposers.proposer import NOVEL, Proposer
from asrlm.rescoring.stretches import in_stretches, spans_of
from asrlm.sound.confusion_counts import UNSEEN_RATE, ConfusionCounts
from asrlm.sound.confusions import Confusions, Mistake
from asrlm.text.edits import SOUND, Edit

JUDGE = "mlm-judge"
# Each column's bundled weight, and its summary.
_COLUMNS = {
    JUDGE: (1.0, "The bundled judge's log odds that a change by sound is right."),
    "mlm-edits": (-0.1, "The characters that those changes replace."),
    "mlm-unsettled": (-2.0, "Those that sound cannot settle: pronouns, particles, names."),
    "mlm-habit": (0.0, "How often tuning saw the very same mistakes."),
    "mlm-context": (0.0, "How often it saw them beside the same neighbours."),
    "mlm-doubt": (0.0, "How far the recognizer's own list disagrees there."),
}
_NOVEL_WEIGHT = -2.5  # in lists, where the column `mlm` favours the change once more


@dataclass(eq=False)
class MaskedHomophones(Proposer):
    bert: Bert
    confusions: Confusions | None
    doubt_column = "mlm-doubt"
    columns = {name: summary for name, (_, summary) in _COLUMNS.items()}
    is_in_log_odds = True

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        return {name: weight for name, (weight, _) in _COLUMNS.items()} | {NOVEL: _NOVEL_WEIGHT}

    @lazy
    def _counts(self) -> ConfusionCounts:
        return ConfusionCounts(self.confusions or Confusions())

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        offers = iter(edits)
        for batch in in_stretches(passages):
            by_recording = self._edits(batch)
            for passage, offered in zip(batch, offers):
                found = by_recording[passage.recording]
                offered += (e for e in found if passage.start <= e.start and e.stop <= passage.stop)

    def _edits(self, passages: Iterable[Passage]) -> dict[Recording, list[Edit]]:
        found = defaultdict(list)
        for recording, start, stop in spans_of(passages):
            stretch = Stretch(alphabet_of(self.bert), recording, start, stop)
            for edit in judged_edits(stretch, bundled_networks()):
                features = dict(zip(self.columns, self._features(recording.spoken, edit)))
                found[recording].append(edit._replace(features=features, sources=(SOUND,)))
        return found

    def _features(self, spoken: str, edit: Edit) -> list[float]:
        changes = [(at, new) for at, new in enumerate(edit.text, edit.start) if new != spoken[at]]
        mistakes = (Mistake.within(spoken, at, at + 1, new) for at, new in changes)
        habit, context = map(sum, zip(*map(self._counts.features, mistakes)))
        unseen = len(changes) * math.log(UNSEEN_RATE)
        return [edit.gain, len(changes), unsettled(spoken, edit), habit - unseen, context, 0.0]
