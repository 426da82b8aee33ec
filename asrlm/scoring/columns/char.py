"""The character n-gram, which does not depend on where words are cut."""

from collections.abc import Sequence

import numpy as np

from asrlm.lm.model_folder.folder import Folder
from asrlm.lm.model_folder.manifest import Manifest
from asrlm.lm.ngram import ngram_log_probabilities, token_events
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.model_column import CostlyModelColumn
from asrlm.scoring.columns.parts import Part, Table
from asrlm.text.chunks import Chunks
from asrlm.text.corpus import BOS, Encoded
from asrlm.text.prefixes import build_prefixes, sentence_totals


class Char(CostlyModelColumn):
    name = "char"
    summary = "A 6-gram of characters."

    def score_sentences(self, batch: Batch) -> np.ndarray:
        characters, folder = _characters(batch), batch.folder
        prefixes, order = build_prefixes(characters.words), folder.manifest.char_order
        by_node = ngram_log_probabilities(folder.table(self.name), prefixes, order)
        return np.asarray(sentence_totals(prefixes, by_node) - characters.spelling_costs)

    def parts(self, manifest: Manifest) -> Sequence[Part]:
        return [_CharacterTable(self.name, manifest.char_order, _events, pruning=0.17)]


class _CharacterTable(Table):
    def outcomes(self, folder: Folder) -> tuple[int, int]:
        return len(folder.characters), BOS

    def event_count(self, text: Chunks) -> int:
        return text.unit_counts.total()


def _characters(batch: Batch) -> Encoded:
    return batch.folder.characters.encode(batch.sentences, batch.folder.spelling)


def _events(batch: Batch) -> np.ndarray:
    return token_events(build_prefixes(_characters(batch).words), batch.folder.manifest.char_order)
