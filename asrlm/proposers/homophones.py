"""New hypotheses: decode the pinyin of the recognizer's first choice again.

A homophone that the recognizer never proposed can then win.
"""

import re
from collections.abc import Mapping
from typing import ClassVar

from rapidfuzz.distance import Levenshtein

from asrlm.columns.column import NATS_PER_UNIT
from asrlm.formats.list_table import ListTable
from asrlm.formats.nbest.confusion import Network
from asrlm.model_folder.folder import Folder
from asrlm.proposers.proposer import Proposal, Proposer
from asrlm.text.normalize import Normalizer
from asrlm.text.pinyin import character_readings, parse_syllable, read_aloud
from asrlm.text.scripts import HAN, compiled
from asrlm.text.spoken_map import rewritten

_DIGITS = re.compile(r"\d+")
_EDITS = "edits"  # characters that differ from the first choice


class Homophones(Proposer):
    name = "homophones"
    default_weights: ClassVar[Mapping[str, float]] = {_EDITS: -NATS_PER_UNIT}

    def propose(self, table: ListTable, folder: Folder) -> list[Proposal]:
        proposals = []
        lists = zip(table.first_texts, table.by_list(table.texts.spoken))
        for number, (first, known) in enumerate(lists):
            for text in _sound_alikes(folder, first):
                if (spoken := folder.language.normalize(text)) not in known:
                    edits = Levenshtein.distance(spoken, known[0])
                    proposals.append(Proposal(number, text, {_EDITS: edits}))
        return proposals


def _sound_alikes(folder: Folder, written: str) -> list[str]:
    """Each changes one stretch of Chinese characters, and keeps the rest as it is written."""
    spoken = folder.language.normalize(written)
    if written.replace(" ", "") == spoken and compiled(f"[{HAN}]+").fullmatch(spoken):
        found = _decoded_again(folder, spoken)
        return list(map(" ".join, folder.words.segment(found))) if " " in written else found
    # The map back to the written text needs the steps of today's normalization.
    normalize = folder.language.normalize
    normalize = normalize if isinstance(normalize, Normalizer) else Normalizer()
    spoken, proposals = normalize(written), []
    for stretch in compiled(f"[{HAN}]+").finditer(spoken):
        for new in _decoded_again(folder, stretch[0]):
            changed = spoken[: stretch.start()] + new + spoken[stretch.end() :]
            proposals.append(rewritten(written, changed, normalize))
    return [text for text in proposals if _DIGITS.findall(text) == _DIGITS.findall(written)]


def _decoded_again(folder: Folder, characters: str) -> list[str]:
    from asrlm.decoder.decoder import decoder_of  # slow to import
    from asrlm.decoder.search import SearchSettings

    if not len(folder.readings.word) or not all(map(character_readings().get, characters)):
        return []
    syllables = read_aloud(characters)
    if not all(map(parse_syllable, syllables)):
        return []
    network = Network("", [[(syllable, 0.0)] for syllable in syllables])
    search = SearchSettings(sentences=8, margin=9.0, states=12)
    found = [hyp.text for hyp in decoder_of(folder).decode(network, search).hyps]
    return [sentence for sentence in found if "<unk>" not in sentence]
