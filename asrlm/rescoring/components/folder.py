"""-m and --use: a model folder, and the choice among the columns that asrlm computes by itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from asrlm.core.errors import InputError, StrPath, quoted
from asrlm.rescoring.active_columns import ActiveColumns, Component
from asrlm.rescoring.proposers.proposer import Proposer, feature_columns
from asrlm.rescoring.tuned_with import FOLDER, ModelRecord, TunedWith, note_option

if TYPE_CHECKING:
    from asrlm.scoring.model import Model


def _opened(model: Model | StrPath) -> Model:
    from asrlm.scoring.model import opened_model

    return opened_model(model)


class ModelFolder(Component):
    """It goes first, since it decides the language."""

    kind = FOLDER

    def __init__(self, model: Model | StrPath | None):
        self.model = None if model is None else _opened(model)
        self.is_language_model = model is not None

    def inputs(self, tuned_with: TunedWith) -> list[StrPath | None]:
        path = tuned_with.folder and tuned_with.folder.path
        model = self.model or (_opened(path) if path and path.exists() else None)
        return [*super().inputs(tuned_with), *(model.folder.paths if model else ())]

    def add_to(self, active: ActiveColumns) -> None:
        model, record, options = self.model, active.tuned_with.folder, active.tuned_with.options
        if record and not model:
            is_searched = any(c.needs_folder(active.tuned_with) for c in active.components)
            if is_searched or {*record.columns} - {*active.supplied}:
                model = _opened(record.located("-m "))
        if model and record:
            from asrlm.scoring.model import DEFAULT_WEIGHTING

            given, tuned = model.weighting, options.get("weighting")
            if given or tuned:
                note_option("weighting", tuned or DEFAULT_WEIGHTING, given)
            model = model.weighted(given or tuned)
        active.model = active.search_model = model
        active.options["weighting"] = model and model.weighting


class BuiltInColumns(Component):
    """It goes last, since another component's column takes the place of one with the same name.

    Those count that the weights name, or else the usual ones. `use` overrules that for all but the
    bonuses.
    """

    def __init__(self, use: Sequence[str] | None = None):
        self._use = use

    def add_to(self, active: ActiveColumns) -> None:
        from asrlm.scoring.columns.cache import Cache, has_speakers
        from asrlm.scoring.columns.registry import COLUMNS

        model, use, taken = active.model, self._use, [column.name for column in active.columns]
        manifest = model.folder.manifest if model else None
        usual = [name for name, c in COLUMNS.items() if c.is_usual(manifest, active.tuning_on)]
        if active.masked_model and has_speakers(active.tuning_on):
            usual.append(Cache.name)
        tuned = [name for name in active.weights or () if name in COLUMNS]
        if use is None:
            use = usual if active.weights is None else tuned
        named = [name for name in use if name not in taken]
        self.check_names(model, taken, named)
        for name, column in COLUMNS.items():
            is_wanted_bonus = column.is_bonus and name in (*usual, *tuned)
            if name not in taken and (is_wanted_bonus or column.counts_with in named):
                named.append(name)
        chosen = [COLUMNS[name] for name in dict.fromkeys(named)]
        active.columns = sorted([*chosen, *active.columns], key=lambda column: column.is_bonus)
        active.stale_names = {*COLUMNS, *feature_columns(Proposer.__subclasses__())}
        if model and manifest:
            names = active.language_models.get(model, [])
            active.records.append(ModelRecord.of(FOLDER, model.path, manifest.fingerprint, names))

    @staticmethod
    def check_names(model: Model | None, taken: list[str], named: Sequence[str]) -> None:
        from asrlm.scoring.columns.registry import COLUMNS, MODEL_COLUMNS

        reserved = {*feature_columns(Proposer.__subclasses__()), *COLUMNS} - {*MODEL_COLUMNS}
        for name in taken:
            if taken.count(name) > 1 or name in reserved:
                raise InputError(f"the column name {quoted(name)} is taken.\nChoose another.")
        wanted = [n for n in named if n not in taken and (n in MODEL_COLUMNS or n not in COLUMNS)]
        if wanted and model is None:
            problem = f"{quoted(wanted[0])} needs a language model."
            raise InputError(f"{problem}\nGive one with -m or --lm.")
        if model:
            model.check_columns(wanted)
