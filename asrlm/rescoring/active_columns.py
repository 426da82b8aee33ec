"""Which columns count in a run. This is decided here, and nowhere else."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from asrlm.core.errors import InputError, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.lm.protocol import LanguageModel
from asrlm.rescoring.components.llm import Judge
from asrlm.rescoring.proposers.proposer import UNTUNED_LM_WEIGHT, Proposer, feature_columns
from asrlm.rescoring.proposers.registry import PROPOSERS
from asrlm.scoring.columns.column import Column
from asrlm.scoring.columns.registry import COLUMNS, MODEL_COLUMNS
from asrlm.scoring.model import Model
from asrlm.text.language import CHINESE, Language
from asrlm.text.texts import Texts

_FEATURES = feature_columns(PROPOSERS)
_MANY_UNKNOWN = 0.05
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Lineup:
    """The columns that a run adds to the recognizer's."""

    model: Model | None
    columns: Sequence[Column]
    proposers: Sequence[Proposer]

    @classmethod
    def of(
        cls,
        model: Model | None,
        own: Sequence[Column],
        proposers: Sequence[Proposer],
        use: Sequence[str] | None,
        weights: Collection[str] | None = None,
        tuning_on: ListTable | None = None,
    ) -> "Lineup":
        """The user's `own` columns count, and take the place of any with the same name.

        Of the others, those count that `weights` name, or else the usual ones. `use` overrules
        that for all but the bonuses.
        """
        manifest = model.folder.manifest if model else None
        usual = [name for name, c in COLUMNS.items() if c.is_usual(manifest, tuning_on)]
        tuned = [name for name in weights or () if name in COLUMNS]
        if use is None:
            use = usual if weights is None else tuned
        taken = [column.name for column in own]
        named = [name for name in use if name not in taken]
        _check_names(model, taken, named)
        for name, column in COLUMNS.items():
            is_wanted_bonus = column.is_bonus and name in (*usual, *tuned)
            if name not in taken and (is_wanted_bonus or column.counts_with in named):
                named.append(name)
        chosen = [COLUMNS[name] for name in dict.fromkeys(named)]
        columns = sorted([*chosen, *own], key=lambda column: column.is_bonus)
        return cls(model, columns, proposers)

    @property
    def language(self) -> Language:
        return self.model.language if self.model else CHINESE

    @property
    def judge(self) -> Judge | None:
        return next((column for column in self.columns if isinstance(column, Judge)), None)

    @property
    def without_judge(self) -> "Lineup":
        return replace(self, columns=[c for c in self.columns if not isinstance(c, Judge)])

    @property
    def added(self) -> list[str]:
        return [*(column.name for column in self.columns), *feature_columns(self.proposers)]

    @property
    def previews(self) -> bool:
        return any(column.previews for column in self.columns)

    def lm_weight(self, weights: Mapping[str, float]) -> float:
        """Of all the language models together."""
        return max(sum(weights.get(c.name, 0.0) for c in self.columns if c.is_language_model), 0.0)

    @property
    def ties(self) -> list[Mapping[str, float]]:
        """Columns that tuning weighs together, with their ratios."""
        lm_weight = UNTUNED_LM_WEIGHT if any(c.is_language_model for c in self.columns) else 0.0
        return [own.default_weights(lm_weight) for own in self.proposers if own.is_tuned_as_one]

    @property
    def guarded(self) -> list[str]:
        return [column.name for column in self.columns if column.is_guarded]

    @property
    def language_models(self) -> Mapping[LanguageModel, list[str]]:
        """Each with the names of the columns that it fills."""
        names: dict[LanguageModel, list[str]] = {}
        for column in self.columns:
            if source := column.source(self.model):
                names.setdefault(source, []).append(column.name)
        return names

    def recognizer_columns(self, first_batch: ListTable) -> list[str]:
        """The columns of these lists that count. The others come from an earlier run."""
        return [
            name for name in first_batch.scores if name not in (*COLUMNS, *_FEATURES, *self.added)
        ]

    def check_against(self, first_batch: ListTable) -> None:
        """Warn where these lists and the models do not suit each other."""
        if stale := sorted(first_batch.scores.keys() & {*COLUMNS, *_FEATURES}):
            log.warning(
                "The lists already have the columns %s. asrlm computes those, so the old values do "
                "not count.",
                ", ".join(stale),
            )
        for model in self.language_models if len(first_batch) else ():
            texts = Texts(first_batch.texts.written, model.language)
            if (share := model.unknown_share(texts)) > _MANY_UNKNOWN:
                log.warning(
                    "%s does not know %.0f%% of the words. Check that its text has the same "
                    "language and script (simplified or traditional) as the hypotheses.",
                    *(model.path, 100 * share),
                )


def _check_names(model: Model | None, own: list[str], named: list[str]) -> None:
    for name in own:
        is_reserved = name in _FEATURES or (name in COLUMNS and name not in MODEL_COLUMNS)
        if own.count(name) > 1 or is_reserved:
            raise InputError(f"the column name {quoted(name)} is taken.\nChoose another.")
    if wanted := [name for name in named if name in MODEL_COLUMNS or name not in COLUMNS]:
        if model is None:
            problem = f"{quoted(wanted[0])} needs a language model."
            raise InputError(f"{problem}\nGive one with -m or --lm.")
        model.check_columns(wanted)
