"""The columns of --lm and --domain: n-grams that are no part of a model folder."""

from dataclasses import dataclass

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.characters import CharacterModel, EvenMixture, sentence_scores
from asrlm.lm.domain import Domain, Ngram
from asrlm.lm.kenlm_model import KenLM
from asrlm.lm.protocol import LanguageModel
from asrlm.scoring.columns.column import Column


@dataclass(eq=False)
class KenLMColumn(Column):
    name: str
    model: KenLM

    def score(self, table: ListTable) -> np.ndarray:
        return self.model.score(table.texts)


@dataclass(eq=False)
class DomainWords(Column):
    ngram: Ngram
    share: float = 0.0  # untuned, so small a model charges too much for all that is new to it

    name = "domain-words"
    summary = "A trigram of the words of --domain."

    def score(self, table: ListTable) -> np.ndarray:
        return self.ngram.score(table.texts.spoken)


class DomainCharacters(DomainWords):
    name = "domain-char"
    summary = "A 5-gram of the characters of --domain."


@dataclass(eq=False)
class DomainMixture(Column):
    model: LanguageModel
    domain: CharacterModel

    name = "domain-mix"
    summary = "The model's characters, mixed with those of --domain."
    share = 5.0  # about as much as a model folder's own columns have together

    def score(self, table: ListTable) -> np.ndarray:
        mixture = EvenMixture(self.model.character_model, self.domain)
        return sentence_scores(mixture, table.texts.spoken)


def domain_columns(domain: Domain, model: LanguageModel | None) -> list[Column]:
    """Untuned, only one of them counts: the mixture, or else the domain's characters."""
    if model and model.character_model.is_ngram:
        mixture = DomainMixture(model, domain.character_model)
        return [DomainCharacters(domain.characters), DomainWords(domain.words), mixture]
    return [DomainCharacters(domain.characters, share=1.0), DomainWords(domain.words)]
