"""From a stretch to its likely edits: plain pass, detector, masked passes and judge."""

import math
from operator import attrgetter

import numpy as np

from asrlm.formats.transcripts.recording import FULL_STOP
from asrlm.rescoring.masked.masked_passes import MaskedPasses
from asrlm.rescoring.masked.network import Networks
from asrlm.rescoring.masked.plain_pass import PlainPass, vector_features
from asrlm.rescoring.masked.stretch import Stretch
from asrlm.sound.sounds import character_of
from asrlm.text.edits import Edit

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
