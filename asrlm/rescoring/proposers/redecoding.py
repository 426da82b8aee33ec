"""The homophones of version 0.1.0, for the weights that it tuned.

It decodes the pinyin of the recognizer's first choice again.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.formats.lists.confusion import Network
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.transcripts.recording import Passage
from asrlm.rescoring.proposers.proposer import Proposals, Proposer, mapping_normalizer
from asrlm.text.edits import SOUND, Edit
from asrlm.text.pinyin import character_readings, parse_syllable, read_aloud
from asrlm.text.scripts import HAN, compiled
from asrlm.text.spoken_map import rewritten

if TYPE_CHECKING:
    from asrlm.lm.model_folder.folder import Folder

_DIGITS = re.compile(r"\d+")
_EDITS = "edits"
_STRETCH = f"[{HAN}]{{1,80}}"


@dataclass(frozen=True)
class Redecoding(Proposer):
    folder: Folder
    flag = "--homophones"
    columns: ClassVar = {_EDITS: "Characters that differ from the first choice."}
    gives_confidence = False

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        return {}

    def propose(self, table: ListTable) -> Proposals:
        sources, texts, edits = [], [], []
        lists = zip(table.starts.tolist(), table.first_texts, table.by_list(table.texts.spoken))
        for row, first, known in lists:
            for text in _sound_alikes(self.folder, first):
                if (spoken := self.folder.language.normalize(text)) not in known:
                    sources.append(row)
                    texts.append(text)
                    edits.append(Levenshtein.distance(spoken, known[0]))
        return Proposals(sources, texts, {_EDITS: np.array(edits, float)})

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """A syllable gives one character, so each run of other characters is an edit."""
        for passage, found in zip(passages, edits):
            recording = passage.recording
            for stretch in compiled(_STRETCH).finditer(
                recording.spoken, passage.start, passage.stop
            ):
                for new in _decoded_again(self.folder, stretch[0]):
                    differs = bytes(a != b for a, b in zip(stretch[0], new))
                    for run in re.finditer(b"\1+", differs):
                        start, stop = (stretch.start() + end for end in run.span())
                        said, features = new[slice(*run.span())], {_EDITS: stop - start}
                        edit = Edit(start, stop, said, 1.0, features, sources=(SOUND,))
                        if edit not in found and not recording.is_fixed[start:stop].any():
                            found.append(edit)


def _sound_alikes(folder: Folder, written: str) -> list[str]:
    """Each changes one stretch of Chinese characters, and keeps the rest as it is written."""
    spoken = folder.language.normalize(written)
    if written.replace(" ", "") == spoken and compiled(f"[{HAN}]+").fullmatch(spoken):
        found = _decoded_again(folder, spoken)
        return list(map(" ".join, folder.words.segment(found))) if " " in written else found
    normalize = mapping_normalizer(folder.language)
    spoken, proposals = normalize(written), []
    for stretch in compiled(f"[{HAN}]+").finditer(spoken):
        for new in _decoded_again(folder, stretch[0]):
            changed = spoken[: stretch.start()] + new + spoken[stretch.end() :]
            proposals.append(rewritten(written, changed, normalize))
    return [text for text in proposals if _DIGITS.findall(text) == _DIGITS.findall(written)]


def _decoded_again(folder: Folder, characters: str) -> list[str]:
    from asrlm.lm.decoder.decoder import decoder_of  # slow to import
    from asrlm.lm.decoder.search import SearchSettings

    if not len(folder.readings.word) or not all(map(character_readings().get, characters)):
        return []
    syllables = read_aloud(characters)
    if not all(map(parse_syllable, syllables)):
        return []
    network = Network("", [[(syllable, 0.0)] for syllable in syllables])
    search = SearchSettings(sentences=8, margin=9.0, states=12)
    found = [hyp.text for hyp in decoder_of(folder).decode(network, search).hyps]
    return [sentence for sentence in found if "<unk>" not in sentence]
