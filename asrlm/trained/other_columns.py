"""The columns that a model folder does not store: word counts, --lm and --domain."""

from dataclasses import dataclass

import numpy as np

from asrlm.engine.column import Bonus, Column, CostlyColumn
from asrlm.lm.characters import CharacterModel, EvenMixture, LanguageModel, sentence_scores
from asrlm.lm.domain import Domain, Ngram
from asrlm.lm.kenlm_model import KenLM
from asrlm.speech.table import ListTable
from asrlm.text.corpus import EOS
from asrlm.trained.batch import (
    BatchOf,
)
from asrlm.trained.columns import Low


@dataclass(eq=False)
class WordCount(Bonus):
    batch_of: BatchOf | None  # with no model folder, jieba cuts the words

    name = "words"
    summary = "The number of words."

    def score(self, table: ListTable) -> np.ndarray:
        if self.batch_of is None:
            return _jieba_word_counts(table)
        words = table.shared(self.batch_of).words.words
        return np.diff(np.flatnonzero(words == EOS), prepend=-1) - 1.0


class DictionaryWordCount(WordCount, CostlyColumn):
    """jieba's dictionary has terms that a model's text lacks.

    Loading it takes a moment, so this counts only in tuning, and under weights that have it.
    """

    name = "dictionary-words"
    summary = "The number of words, by jieba's dictionary."

    def score(self, table: ListTable) -> np.ndarray:
        return _jieba_word_counts(table)

    def estimate(self, table: ListTable) -> np.ndarray:
        return super().score(table)


def _jieba_word_counts(table: ListTable) -> np.ndarray:
    cut = table.texts.language.first_segmentation
    return np.array([len(cut(text)) for text in table.texts.spoken], np.float64)


@dataclass(eq=False)
class KenLMColumn(Column):
    name: str
    model: KenLM

    def score(self, table: ListTable) -> np.ndarray:
        return self.model.score(table.texts)


class KenLMFrequency(Low):
    """`low` by the unigrams of an n-gram file."""

    def __init__(self, model: KenLM):
        self.model = model

    def score(self, table: ListTable) -> np.ndarray:
        return self.model.score(table.texts, has_context=False)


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
