"""The columns of --domain: its two n-grams, and its characters mixed with the model's."""

from dataclasses import dataclass

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.characters import CharacterModel, CharacterTable, EvenMixture
from asrlm.lm.domain import Domain, Ngram
from asrlm.lm.protocol import LanguageModel
from asrlm.scoring.columns.batch import Batch
from asrlm.scoring.columns.column import Column
from asrlm.sound.search import ORDER
from asrlm.sound.sounds import symbols_of
from asrlm.text.prefixes import build_prefixes, ngram_events, sentence_totals

_CHARACTERS, _WORDS, _MIXTURE = "domain-char", "domain-words", "domain-mix"
DOMAIN_SUMMARIES = {
    _CHARACTERS: "A 5-gram of the characters of --domain.",
    _WORDS: "A trigram of the words of --domain.",
    _MIXTURE: "The model's characters, mixed with those of --domain.",
}


def domain_columns(domain: Domain, model: LanguageModel | None) -> list[Column]:
    has_mixture = model is not None and isinstance(model.character_model, CharacterTable)
    columns: list[Column] = [
        _DomainNgram(_CHARACTERS, domain.characters, counts_untuned=not has_mixture),
        _DomainNgram(_WORDS, domain.words, counts_untuned=False),
    ]
    if model and has_mixture:
        columns.append(_DomainMixture(model, domain.character_model))
    return columns


@dataclass(eq=False)
class _DomainNgram(Column):
    name: str
    ngram: Ngram
    counts_untuned: bool  # alone, so small a model charges much for all that it has not seen

    def __post_init__(self) -> None:
        self.is_language_model = self.counts_untuned

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.ngram.score(table.texts.spoken)


@dataclass(eq=False)
class _DomainMixture(Column):
    model: LanguageModel
    domain: CharacterModel
    name = _MIXTURE
    share = 5.0  # about as much as a model folder's own columns have together

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        prefixes = build_prefixes(symbols_of(table.texts.spoken))
        mixture = EvenMixture(self.model.character_model, self.domain)
        return sentence_totals(prefixes, mixture.predict(ngram_events(prefixes, ORDER)))
