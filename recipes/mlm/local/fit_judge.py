"""Fit the detector and the judge that the package bundles, on dev speech alone.

The judge learns from the suspicions of detectors that never saw its stretches, since the bundled
detector will not have seen a user's either.
"""

import argparse
import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from dev_sets import Sample, samples
from training import Features, Judged, judged, train_detector, train_judge

from asrlm.correction.homophones.masked import Networks, SmallNetwork
from asrlm.correction.homophones.passes import MaskedPasses, PlainPass, vector_features
from asrlm.correction.homophones.stretch import BertCharacters, Stretch
from asrlm.pretrained.bert.model import Bert, opened_bert
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.pretrained.bert.store import converted_model
from asrlm.sound.sounds import SOUNDLESS

FOLDS = 3
LEAST_ODDS = -12.0  # by the channel, of an error that counts as one of sound
alphabet_of = functools.cache(BertCharacters)


class FirstLook(NamedTuple):
    stretch: Stretch
    said: np.ndarray  # by place of the stretch
    vectors: np.ndarray  # by open place, like the rest
    features: Features
    is_mendable: np.ndarray  # it is wrong, and what was said sounds like it


def first_look(bert: Bert, sample: Sample) -> FirstLook:
    alphabet = alphabet_of(bert, sample.channel)
    stretch = Stretch(alphabet, sample.recording, sample.start, sample.stop)
    places, said = stretch.places, np.full(len(stretch.text), SOUNDLESS)
    said[places] = sample.said[places + stretch.offset]
    plain = PlainPass(stretch, vectors := stretch.plain_vectors())
    is_alike = plain.of(plain.odds, places, said[places]) > LEAST_ODDS
    is_mendable = (said[places] != stretch.characters[places]) & is_alike
    return FirstLook(stretch, said, vectors.astype(np.float16), plain.place_features(), is_mendable)


def detector_of(looks: Sequence[FirstLook]) -> SmallNetwork:
    features = {n: np.concatenate([x.features[n] for x in looks]) for n in looks[0].features}
    vectors = np.concatenate([look.vectors for look in looks])
    return train_detector(features, vectors, np.concatenate([x.is_mendable for x in looks]))


def folds_of(found: Sequence[Sample]) -> np.ndarray:
    """Each set is cut into runs, so that most recordings lie in one fold."""
    sets, folds = np.array([sample.set for sample in found]), np.zeros(len(found), int)
    for name in set(sets):
        count = (sets == name).sum()
        folds[sets == name] = np.arange(count) * FOLDS // count
    return folds


def second_look(look: FirstLook, detector: SmallNetwork) -> Judged:
    vectors = look.vectors.astype(np.float32)
    suspicions = detector({**look.features, **vector_features(vectors, len(vectors))})
    masked = MaskedPasses(PlainPass(look.stretch, vectors), suspicions)
    return judged(
        masked.candidate_features(), masked.candidates, look.stretch.characters, look.said
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("output")
    parser.add_argument("--nj", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    bert, found = opened_bert(converted_model(DEFAULT_MODEL)), list(samples(arguments.corpus))
    with ThreadPoolExecutor(arguments.nj) as pool:
        looks = list(pool.map(functools.partial(first_look, bert), found))
        folds = folds_of(found)
        others = ([looks[at] for at in np.flatnonzero(folds != fold)] for fold in range(FOLDS))
        detectors = list(map(detector_of, others))
        stretches = list(pool.map(second_look, looks, [detectors[fold] for fold in folds]))
    networks = Networks(detector_of(looks), train_judge(stretches), bert.converted.fingerprint)
    networks.save(arguments.output)


if __name__ == "__main__":
    main()
