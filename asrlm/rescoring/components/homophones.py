"""--homophones: which proposer looks for them, and with which model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.proposers.homophones import Homophones
from asrlm.rescoring.proposers.masked import MaskedHomophones
from asrlm.rescoring.tuned_with import TunedWith, note_option
from asrlm.scoring.columns.column import Column

if TYPE_CHECKING:
    from asrlm.lm.dictionary import Dictionary
    from asrlm.scoring.columns.batch import Batch


class HomophoneSearch(Component):
    """It goes after the language models."""

    def __init__(self, is_wanted: bool):
        self._is_wanted = is_wanted

    def needs_folder(self, tuned_with: TunedWith) -> bool:
        return self._is_wanted or bool(tuned_with.options.get("homophones"))

    def add_to(self, active: ActiveColumns) -> None:
        was_tuned = active.tuned_with.options.get("homophones")
        active.options["homophones"] = self._is_wanted
        if was_tuned and not self._is_wanted:
            note_option("homophones", True, None)
        elif not self._is_wanted:
            return
        domain, confusions = active.domain_model, active.tuned_with.confusions
        if active.masked_model:
            # What an n-gram's search adds is worth little until it is tuned.
            has_weights = not Homophones.columns.keys().isdisjoint(active.weights or ())
            if active.search_model and (has_weights or active.tuning_on is not None):
                active.proposers.append(Homophones(active.search_model, domain, confusions))
            active.proposers.append(MaskedHomophones(active.masked_model, confusions))
        elif active.search_model:
            active.proposers.append(Homophones(active.search_model, domain, confusions))
        elif active.slow:  # too slow to search with, and can only score what another proposes
            from asrlm.lm.dictionary import Dictionary

            active.columns.append(_DictionaryColumn(dictionary := Dictionary()))
            active.proposers.append(Homophones(dictionary, domain, confusions))
        else:
            problem = "--homophones needs a language model."
            raise InputError(f"{problem}\nGive one with --mlm, -m, --lm or --llm.")


@dataclass(eq=False)
class _DictionaryColumn(Column):
    model: Dictionary
    name = "dictionary"
    summary = "jieba's words, and how common their characters are."

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.model.score(table.texts.spoken)
