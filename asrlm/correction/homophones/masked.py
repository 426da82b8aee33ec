"""Propose homophones with no trained model: BERT finds them, and two small networks weigh them."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.core.jobs import lazy
from asrlm.core.storage import load_archive, nest, save_archive, stamp, unnest
from asrlm.correction.homophones.candidates import unsettled
from asrlm.correction.homophones.passes import MaskedPasses, PlainPass, vector_features
from asrlm.correction.homophones.stretch import Stretch, characters_of, in_stretches, spans_of
from asrlm.engine.proposer import NOVEL, Proposer
from asrlm.pretrained.bert.model import Bert
from asrlm.sound.confusions import UNSEEN_RATE, ConfusionCounts, Confusions, Mistake
from asrlm.sound.sounds import character_of
from asrlm.speech.edits import SOUND, Edit
from asrlm.speech.recording import FULL_STOP, Passage, Recording

BUNDLED = Path(__file__).with_name("bundled.judge")
FORMAT_VERSION = 1


class SmallNetwork(NamedTuple):
    """From named features to log odds. Each layer is (inputs + 1, outputs), its bias last."""

    features: Sequence[str]
    layers: Sequence[np.ndarray]

    def __call__(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        x = np.column_stack([features[name] for name in self.features]).astype(np.float32)
        for layer in self.layers[:-1]:
            x = np.maximum(x @ layer[:-1] + layer[-1], 0)
        return np.asarray(x @ self.layers[-1][:-1, 0] + self.layers[-1][-1, 0], float)


class Networks(NamedTuple):
    """`recipes/mlm` fits them."""

    detector: SmallNetwork  # that a character is wrong
    judge: SmallNetwork  # that a candidate is right, against what was written
    fingerprint: str  # of the model whose vectors the detector can read

    def save(self, path: StrPath) -> None:
        header = stamp("judge", FORMAT_VERSION) | {"fingerprint": self.fingerprint}
        arrays: dict[str, np.ndarray] = {}
        for name, network in zip(self._fields, self[:-1]):
            header[name] = list(network.features)
            arrays |= nest(name, {str(at): layer for at, layer in enumerate(network.layers)})
        save_archive(path, header, arrays)


@functools.cache
def bundled_networks() -> Networks:
    header, arrays = load_archive(BUNDLED, "judge", FORMAT_VERSION, "Install asrlm again.")
    names = Networks._fields[:-1]
    networks = {
        name: SmallNetwork(header[name], list(unnest(name, arrays).values())) for name in names
    }
    return Networks(**networks, fingerprint=header["fingerprint"])


HOPELESS = -3.0  # log odds. Tuning, or the other columns, may still favour an edit above this
# Below this rate of errors, the odds of a change shrink with the rate. The owner of a good
# transcript minds a wrong change more than a missed one.
_GOOD_RATE = 0.06
_SAME_CONTEXT = 2  # characters on each side


def judged_edits(stretch: Stretch, networks: Networks) -> list[Edit]:
    """In the recording's places. Each has the judge's log odds as its gain."""
    if not len(stretch.places):
        return []
    vectors = stretch.plain_vectors()
    plain = PlainPass(stretch, vectors)
    is_known = stretch.alphabet.bert.converted.fingerprint == networks.fingerprint
    features = plain.place_features() | vector_features(vectors if is_known else None, len(vectors))
    masked = MaskedPasses(plain, networks.detector(features))
    found, odds = masked.candidates, networks.judge(masked.candidate_features())
    odds -= max(math.log(_GOOD_RATE) - masked.log_rate, 0)
    edits, starts, lengths = [], (found.starts + stretch.offset).tolist(), found.lengths.tolist()
    for at in np.flatnonzero(odds > HOPELESS).tolist():
        text = "".join(map(character_of, found.new[at, : lengths[at]].tolist()))
        edits.append(Edit(starts[at], starts[at] + lengths[at], text, round(odds[at].item(), 4)))
    return _alike_for_copies(stretch, edits)


def _alike_for_copies(stretch: Stretch, edits: list[Edit]) -> list[Edit]:
    """The same change amid the same characters gets the same odds, which are its best."""

    def key(edit: Edit) -> tuple[str, ...]:
        text, start, stop = stretch.text, edit.start - stretch.offset, edit.stop - stretch.offset
        left, right = text[start - _SAME_CONTEXT : start], text[stop : stop + _SAME_CONTEXT]
        left, right = left.split(FULL_STOP)[-1], right.split(FULL_STOP)[0]
        return left.strip(), text[start:stop], right.strip(), edit.text

    best = {key(edit): edit.gain for edit in sorted(edits, key=attrgetter("gain"))}
    return [edit._replace(gain=best[key(edit)]) for edit in edits]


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
            stretch = Stretch(characters_of(self.bert), recording, start, stop)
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
