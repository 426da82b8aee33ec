"""New hypotheses: decode the pinyin of the recognizer's first choice again.

A homophone that the recognizer never proposed can then win. It inherits the first choice's
recognizer scores, and two more columns let tuning decide what such a change must pay.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee

from rapidfuzz.distance import Levenshtein

from asrlm.core.jobs import Jobs, batches
from asrlm.decoder.decoder import decoder_of
from asrlm.decoder.search import SearchSettings
from asrlm.formats.confusion import Network
from asrlm.formats.lists import Hypothesis, NBestList
from asrlm.model_folder.columns import EDITS, NOVEL
from asrlm.model_folder.folder import Folder
from asrlm.text.normalize import normalize
from asrlm.text.pinyin import character_readings, parse_syllable, read_aloud

_SEARCH = SearchSettings(sentences=8, margin=9.0, states=12)


def add_homophones(lists: Iterable[NBestList], folder: Folder, jobs: Jobs) -> Iterator[NBestList]:
    groups, sent = tee(batches(lists, 100))
    results = jobs.map(
        partial(_propose, folder), ([nbest.best for nbest in group] for group in sent)
    )
    for proposals, group in zip(results, groups):
        yield from map(_extended, group, proposals)


def _propose(folder: Folder, texts: list[str]) -> list[list[str]]:
    return [_sound_alikes(folder, text) for text in texts]


def _sound_alikes(folder: Folder, text: str) -> list[str]:
    """None for text with anything but Chinese characters, which pinyin would not give back."""
    characters = text.replace(" ", "")
    if not characters or not all(map(character_readings().get, characters)):
        return []
    syllables = read_aloud(characters)
    if not all(map(parse_syllable, syllables)):
        return []
    network = Network("", [[(syllable, 0.0)] for syllable in syllables])
    found = [hyp.text for hyp in decoder_of(folder).decode(network, _SEARCH).hyps]
    found = [sentence for sentence in found if "<unk>" not in sentence]
    return list(map(" ".join, folder.words.segment(found))) if " " in text else found


def _extended(nbest: NBestList, proposals: list[str]) -> NBestList:
    hyps = [replace(hyp, scores={**hyp.scores, NOVEL: 0.0, EDITS: 0.0}) for hyp in nbest.hyps]
    known = {normalize(hyp.text) for hyp in hyps}
    for text in proposals:
        if normalize(text) not in known:
            edits = float(Levenshtein.distance(normalize(text), normalize(nbest.best)))
            hyps.append(Hypothesis(text, {**nbest.hyps[0].scores, NOVEL: 1.0, EDITS: edits}))
    return replace(nbest, hyps=hyps)
