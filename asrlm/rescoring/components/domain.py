"""--domain: two n-grams of text like the speech, and its characters mixed with the model's."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.tuned_with import ModelRecord
from asrlm.scoring.columns.column import Column
from asrlm.text.language import CHINESE, Language

if TYPE_CHECKING:
    from asrlm.lm.characters import CharacterModel
    from asrlm.lm.domain import Domain, Ngram
    from asrlm.lm.protocol import LanguageModel
    from asrlm.scoring.columns.batch import Batch

log = logging.getLogger(__name__)


def _read(text: StrPath | Iterable[str], language: Language) -> Domain:
    from asrlm.lm.domain import Domain

    return Domain.of(text, language)


class DomainText(Component):
    kind = "domain"

    def __init__(self, text: StrPath | Iterable[str] | None):
        self._domain = None if text is None else _read(text, CHINESE)
        self.files = [self._domain.path] if self._domain else []

    def add_to(self, active: ActiveColumns) -> None:
        language, records = active.language, active.tuned_with.records(self.kind)
        if self._domain:
            domain = self._domain = self._domain.in_language(language)
        elif records:
            domain = _read(records[0].located("--domain "), language)
        else:
            return
        active.records.append(ModelRecord.of(self.kind, domain.path, domain.fingerprint, []))
        domain = domain.without({s for text in active.held_out for s in language.sentences(text)})
        model, active.domain_model = active.search_model, domain.character_model
        has_mixture = model is not None and model.character_model.is_ngram
        active.columns += [_Characters(domain.characters, not has_mixture), _Words(domain.words)]
        if model and has_mixture:
            active.columns.append(_Mixture(model, domain.character_model))

    def tuned_on(self, references: Sequence[str], language: Language) -> bool:
        known = self._domain.sentences if self._domain else {}
        sentences = map(language.sentences, references) if known else ()
        if count := sum(not known.keys().isdisjoint(said) for said in sentences):
            log.warning(
                "--domain contains %d of the %d references that are tuned on. Each is scored "
                "without its own sentences. Never report figures on text that it contains.",
                *(count, len(references)),
            )
        return True


@dataclass(eq=False)
class _Words(Column):
    ngram: Ngram
    is_language_model: bool = False  # untuned, so small a model charges much for all that is new
    name = "domain-words"
    summary = "A trigram of the words of --domain."

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.ngram.score(table.texts.spoken)


class _Characters(_Words):
    name = "domain-char"
    summary = "A 5-gram of the characters of --domain."


@dataclass(eq=False)
class _Mixture(Column):
    model: LanguageModel
    domain: CharacterModel
    name = "domain-mix"
    summary = "The model's characters, mixed with those of --domain."
    share = 5.0  # about as much as a model folder's own columns have together

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        from asrlm.lm.characters import EvenMixture, sentence_scores

        mixture = EvenMixture(self.model.character_model, self.domain)
        return sentence_scores(mixture, table.texts.spoken)
