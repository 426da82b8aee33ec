"""Every column that asrlm computes by itself, and the choice of those that count in a run."""

from collections.abc import Collection, Sequence

from asrlm.core.errors import InputError, quoted
from asrlm.correction.homophones.masked import MaskedHomophones
from asrlm.correction.homophones.ngram import Homophones
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.engine.cache import Cache
from asrlm.engine.column import Bonus, Column, Length
from asrlm.engine.proposer import NOVEL
from asrlm.pipeline.pretrained_columns import LlmColumn, MlmColumn
from asrlm.speech.lists import ASR, RANK
from asrlm.speech.table import ListTable
from asrlm.text.language import Chinese
from asrlm.trained.batch import ModelColumn
from asrlm.trained.columns import MODEL_COLUMNS
from asrlm.trained.model import Model
from asrlm.trained.other_columns import (
    DictionaryWordCount,
    DomainCharacters,
    DomainMixture,
    DomainWords,
    WordCount,
)

_MODELLESS = Cache, Length, WordCount, DictionaryWordCount
_PROPOSED = [NOVEL, *Homophones.columns, *MaskedHomophones.columns, *Hotwords.columns]
# A list that has one of these columns got it from an earlier run.
BUILT_IN_NAMES = {*MODEL_COLUMNS, *(kind.name for kind in _MODELLESS), *_PROPOSED}
_SUMMARIES = {
    ASR: "The recognizer's own score.",
    RANK: "The recognizer's order: 0, -1, -2 and so on.",
    NOVEL: "1 for a hypothesis that asrlm proposed.",
    **{name: column.summary for name, column in MODEL_COLUMNS.items()},
    **{kind.name: kind.summary for kind in (*_MODELLESS, MlmColumn, LlmColumn)},
    **{kind.name: kind.summary for kind in (DomainWords, DomainCharacters, DomainMixture)},
    **Homophones.columns,
    **MaskedHomophones.columns,
    **Hotwords.columns,
}


def summary_of(column: str) -> str:
    return _SUMMARIES.get(column, "From the recognizer, or from a model or score that you gave.")


def usual_names(model: Model | None, has_bert: bool, tuning_on: ListTable | None) -> list[str]:
    """Return the columns that count where neither --use nor weights name any."""
    names = list(model.columns) if model else []
    if tuning_on is not None and (model or has_bert):
        names += [Cache.name] * any(utterance.speaker for utterance in tuning_on.utterances)
    names += Length.name, WordCount.name
    if tuning_on is not None and model and isinstance(model.language, Chinese):
        names.append(DictionaryWordCount.name)
    return names


def built_in_columns(
    model: Model | None,
    usual: Sequence[str],
    tuned: Collection[str] | None,
    use: Sequence[str] | None,
    taken: Sequence[str],
) -> list[Column]:
    """Return the columns that `use` names, or else the weights, or else the usual ones.

    Bonuses count whatever `use` says. A name that is `taken` belongs to another model's column.
    """
    batch_of = model.batch_of if model else None
    modelless = Cache(), Length(), WordCount(batch_of), DictionaryWordCount(batch_of)
    known: dict[str, Column] = {**MODEL_COLUMNS, **{column.name: column for column in modelless}}
    if use is None:
        use = usual if tuned is None else [name for name in tuned if name in known]
    check_column_names(model, taken, use)
    names = [name for name in use if name not in taken]
    names += [name for name, column in MODEL_COLUMNS.items() if column.counts_with in names]
    names += [
        column.name
        for column in modelless
        if isinstance(column, Bonus) and column.name in (*usual, *(tuned or ()))
    ]
    columns = (known[name] for name in dict.fromkeys(names) if name not in taken)
    return [c.of_model(batch_of) if batch_of and isinstance(c, ModelColumn) else c for c in columns]


def check_column_names(model: Model | None, taken: Sequence[str], use: Sequence[str]) -> None:
    """Refuse a name that two columns have, and a name in `use` that no model fills."""
    reserved = BUILT_IN_NAMES - MODEL_COLUMNS.keys()
    for name in taken:
        if taken.count(name) > 1 or name in reserved:
            raise InputError(f"the column name {quoted(name)} is taken.\nChoose another.")
    wanted = [name for name in use if name not in (*taken, *(kind.name for kind in _MODELLESS))]
    if model:
        model.check_columns(wanted)
    elif wanted:
        raise InputError(f"{quoted(wanted[0])} needs a language model.\nGive one with -m or --lm.")
