"""--lm: the user's own ARPA files or KenLM binaries."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.formats.lists.list_table import ListTable
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.tuned_with import ModelRecord
from asrlm.scoring.columns.column import Column

if TYPE_CHECKING:
    from asrlm.lm.protocol import LanguageModel
    from asrlm.scoring.columns.batch import Batch


class NgramFiles(Component):
    kind = "ngram"

    def __init__(self, paths: Mapping[str, StrPath] | None):
        self._columns = [_NgramColumn(name, path) for name, path in (paths or {}).items()]
        self.names, self.files = list(paths or ()), list((paths or {}).values())
        self.is_language_model = bool(paths)

    def add_to(self, active: ActiveColumns) -> None:
        columns = list(self._columns)
        for record in active.tuned_with.records(self.kind):
            for name in {*record.columns} - {*active.supplied}:
                columns.append(_NgramColumn(name, record.located(f"--lm {name}=")))
        active.columns += columns
        for column in columns:
            model = column.model
            active.search_model = active.search_model or model
            if active.weights is not None or active.tuning_on is not None:  # this reads it whole
                record = ModelRecord.of(self.kind, model.path, model.fingerprint, [column.name])
                active.records.append(record)


class _NgramColumn(Column):
    def __init__(self, name: str, path: StrPath):
        from asrlm.lm.kenlm_model import KenLM

        self.name, self.model = name, KenLM(path)

    def score(self, table: ListTable, batch: Batch | None) -> np.ndarray:
        return self.model.score(table.texts)

    def source(self, model: LanguageModel | None) -> LanguageModel | None:
        return self.model
