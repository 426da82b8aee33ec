"""--mlm: a masked language model, such as BERT. It scores close calls, and finds homophones."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.transcripts.recording import FULL_STOP
from asrlm.lm.mlm.sources import DEFAULT_MODEL, NONE, REMEDY, is_on_hub, model_files
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.proposers.masked import JUDGE
from asrlm.rescoring.sites import sites_of
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.scoring.columns.column import Column, Untuned
from asrlm.text.edits import HOTWORD, SOUND, Edit
from asrlm.text.scripts import has_han

if TYPE_CHECKING:
    from asrlm.lm.mlm.bert import Bert
    from asrlm.lm.mlm.pseudo_likelihood import Choice
    from asrlm.scoring.columns.batch import Batch

_WEIGHT, _BUDGET = 0.6, 7
_SITE_CONTEXT = 40  # characters of a recording, around the sites of one table
_SAMPLE, _MANY_UNKNOWN = 500, 0.25  # rows, and the share of their characters
_COMMON_CHINESE = "这们说个"  # a vocabulary for English lacks these
log = logging.getLogger(__name__)


class MaskedModel(Component):
    kind = "mlm"

    def __init__(self, model: StrPath | None):
        if not isinstance(model, str | os.PathLike | None):
            raise InputError(f"mlm is {quoted(model)}.\n{REMEDY}")
        self._is_refused, self._model = model == NONE, None if model == NONE else model
        self.is_language_model = self._model is not None

    def inputs(self, tuned_with: TunedWith) -> list[StrPath | None]:
        models = [self._model, *super().inputs(tuned_with)]
        return [file for model in models for file in model_files(model)]

    def add_to(self, active: ActiveColumns) -> None:
        model, records = self._model, active.tuned_with.records(self.kind)
        if records and self._is_refused:
            problem = "the weights were tuned with --mlm."
            raise InputError(f"{problem}\nLeave out --mlm none, or tune again with it.")
        if records and model is None:
            model = active.tuned_with.model_named(self.kind)
        if model is None:
            return
        from asrlm.lm.mlm.bert import opened_bert
        from asrlm.lm.mlm.store import converted_model

        active.masked_model = bert = opened_bert(converted_model(model))
        active.columns.append(_MlmColumn(bert))
        hub_name = str(model) if is_on_hub(model) else None
        active.record_pretrained(self.kind, hub_name, model, bert.converted.fingerprint)


@dataclass(eq=False)
class _MlmColumn(Column):
    bert: Bert
    name = "mlm"
    summary = "The masked model, on the words where the close calls of a list disagree."
    is_language_model = False  # it takes no share of their default weight
    budget = _BUDGET

    def default_weight(self, untuned: Untuned) -> float:
        return _WEIGHT

    def check(self, first_batch: ListTable) -> None:
        words = [word for text in first_batch.texts.spoken[:_SAMPLE] for word in _words(text)]
        characters = [self.bert.tokens(word) for word in words if has_han(word)]
        unknown = characters.count((self.bert.unknown,))
        if 2 * len(characters) > len(words) and unknown > _MANY_UNKNOWN * len(characters) + 10:
            raise InputError(
                f"the masked model does not know {unknown / len(characters):.0%} of the Chinese "
                f"characters.\nGive --mlm {DEFAULT_MODEL}."
            )
        if words and not characters and all(map(self.bert.ids.__contains__, _COMMON_CHINESE)):
            log.warning(
                "The masked model is for Chinese, and this text starts with none. "
                "For English lists, give --mlm bert-base-uncased."
            )

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        from asrlm.lm.mlm.pseudo_likelihood import pseudo_log_likelihoods

        scores = np.zeros(len(table))
        for text, choices in (_site_choices if sites_of(table) else _list_choices)(table):
            rows = np.isin(table.list_of, list(choices))
            scores[rows] = pseudo_log_likelihoods(self.bert, text, list(choices.values()))
        return scores


def _words(text: str) -> list[str]:
    from asrlm.lm.mlm.passes import words_of

    return [word[0] for word in words_of(text)]


def _list_choices(table: ListTable) -> Iterator[tuple[list[str], dict[int, Choice]]]:
    """Running texts, with choices by the number of their list.

    Neighbouring lists of one speaker, or of none, are read as sentences of the same speech.
    """
    from asrlm.lm.mlm.pseudo_likelihood import Choice

    lists = enumerate(table.by_list(table.texts.spoken))
    for _, of_speaker in groupby(lists, lambda pair: table.utterances[pair[0]].speaker):
        text, choices = list[str](), {}
        for number, texts in of_speaker:
            if hypotheses := list(map(_words, texts)):
                choices[number] = Choice(len(text), len(text) + len(hypotheses[0]), hypotheses)
                text += [*hypotheses[0], FULL_STOP if any(map(has_han, texts)) else "."]
        yield text, choices


def _is_judged(edit: Edit) -> bool:
    """The judge does not know that another transcript has the edit."""
    return JUDGE in edit.features and {SOUND, HOTWORD}.issuperset(edit.sources)


def _site_choices(table: ListTable) -> Iterator[tuple[list[str], dict[int, Choice]]]:
    """Likewise. A site is left out if the model has already judged all its edits."""
    from asrlm.lm.mlm.passes import words_of
    from asrlm.lm.mlm.pseudo_likelihood import Choice

    texts, ranks = table.by_list(table.texts.written), table.by_list(table.ranks.tolist())
    sites = [
        (number, site)
        for number, site in enumerate(sites_of(table))
        if not all(_is_judged(edit) for rank in ranks[number] for edit in site.rows[rank])
    ]
    for recording, group in groupby(sites, lambda pair: pair[1].recording):
        windows = {number: site.window for number, site in group}
        first = max(min(window.start for window in windows.values()) - _SITE_CONTEXT, 0)
        last = max(window.stop for window in windows.values()) + _SITE_CONTEXT
        found = list(words_of(recording[first:last]))
        starts, choices = [first + word.start() for word in found], {}
        for number, window in windows.items():
            start, stop = np.searchsorted(starts, [window.start, window.stop]).tolist()
            choices[number] = Choice(start, stop, list(map(_words, texts[number])))
        yield [word[0] for word in found], choices
