"""Tuning from end to end: score the lists that have references, and find their weights."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from asrlm.core.errors import InputError
from asrlm.core.ordering import natural_key
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, RANK, NBestList
from asrlm.formats.reading import ListFile
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.close_calls import close_calls
from asrlm.rescoring.cross_fitting import (
    Example,
    confusions_of,
    contiguous_folds,
    folds,
    only_lists,
)
from asrlm.rescoring.default_weights import guard_of, prior_weights, ranker_for
from asrlm.rescoring.engine import Engine, check_fit
from asrlm.rescoring.first_pass import trust_asr
from asrlm.rescoring.minimum_risk import ScoreTable, fit_inverse_temperature, tune_weights
from asrlm.rescoring.proposers.proposer import UNTUNED_LM_WEIGHT
from asrlm.rescoring.selection import Ranker
from asrlm.rescoring.streams import Source, list_work, only_referenced, with_first_batch
from asrlm.rescoring.tuned_with import CloseCalls, TunedWith
from asrlm.rescoring.weights import Weights
from asrlm.text.alternations import first_reading
from asrlm.text.language import Language


@dataclass(frozen=True)
class Tuned:
    """Weights, with the errors that they leave on the data that they were tuned on."""

    weights: dict[str, float]
    unit: str
    utterances: int
    errors_before: int
    errors_after: int


class TuningSet(NamedTuple):
    """Lists with references, under every column but the slow ones."""

    scores: ScoreTable
    tables: list[ListTable]  # kept only where they are needed again
    metric: Metric
    active: ActiveColumns  # as the folds had them
    tuned_with: TunedWith
    is_cautious: bool = False  # as for `ScoreTable.of`
    prior: Mapping[str, float] | None = None  # as for `tune_weights`


class Referenced(NamedTuple):
    """The lists that have references, not yet scored."""

    tables: Iterable[ListTable]
    first_batch: ListTable
    source: Source
    metric: Metric
    active: ActiveColumns
    tuned_with: TunedWith


def referenced(
    engine: Engine,
    lists: Iterable[NBestList],
    references: Mapping[str, str] | None,
    unit: str | None = None,
    normalize: bool = False,
) -> Referenced:
    source = Source.of(lists, engine.activate().language)
    active = engine.activate(tuning_on=with_first_batch(source.preview())[0])
    tables = source.tables(references, previews=active.previews)
    first_batch, tables = with_first_batch(only_referenced(tables))
    if not len(first_batch):
        raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
    check_fit(active, first_batch)
    metric = Metric.suited_to(first_batch.references, unit, normalize)
    tuned_with = TunedWith(active.records, active.options, unit, normalize)
    if isinstance(lists, ListFile):
        tuned_with = replace(tuned_with, reading=replace(lists.options, format=lists.format))
    # Folds need all the lists, and so does the choice between lists and sites.
    held = list(tables) if active.proposers or active.domain_model else tables
    return Referenced(held, first_batch, source, metric, active, tuned_with)


def tune_lists(engine: Engine, lists: Referenced) -> Tuned:
    weights, (scores, *_) = fitted(engine, tuning_set(engine, lists))
    before, after = scores.errors[scores.starts].sum(), scores.chosen_errors(weights).sum()
    return Tuned(weights, lists.metric.unit, len(scores.starts), int(before), int(after))


def tuning_set(engine: Engine, lists: Referenced) -> TuningSet:
    tables, first_batch, source, metric, active, tuned_with = lists
    recognizer = active.recognizer_columns(first_batch)
    runs: Iterable[tuple[Iterable[ListTable], ActiveColumns]] = [(tables, active)]
    if isinstance(tables, list):  # a proposer or a domain may know the references
        examples = _examples(tables, active.language)
        runs = ((only_lists(tables, kept), fold) for kept, fold in folds(engine, active, examples))
        if active.proposers:
            tuned_with = replace(tuned_with, confusions=confusions_of(examples))
    parts = list[tuple[ScoreTable, ListTable | None]]()
    for fold_tables, fold in runs:
        cheap = replace(fold, columns=fold.cheap)
        tabulate = tabulator(cheap, [*dict.fromkeys([*recognizer, RANK]), *cheap.added], metric)
        work = list_work(fold_tables, source, with_ranks=True)
        parts += engine.scored(cheap, work, partial(_tabulated, tabulate, bool(fold.slow)))
    scores = ScoreTable.joined([part for part, _ in parts])
    if not scores.length:
        raise nothing_to_score("--ref")
    # The order is worth a weight only where it tells what the score does not.
    if RANK not in recognizer and trust_asr(first_batch) and scores.follows_order(ASR):
        scores = scores.only([name for name in scores.columns if name != RANK])
    prior = prior_weights(ranker_for(fold, first_batch)) if fold.masked_model else None
    held = [table for _, table in parts if table]
    return TuningSet(scores, held, metric, fold, tuned_with, prior=prior)


def fitted(engine: Engine, scored: TuningSet) -> tuple[Weights, TuningSet]:
    """The weights, and the lists that they were fitted on, which have every column."""
    scores, tables, metric, active, tuned_with, is_cautious, prior = scored
    cheap = replace(active, columns=active.cheap)
    found = tune_weights(scores, _ties(cheap), prior)
    if active.slow:  # those weights pick the close calls, on which all are tuned again
        options = {name: value for column in active.slow for name, value in column.options.items()}
        picking = CloseCalls(found, fit_inverse_temperature(scores, found, bool(prior)), options)
        ranker = Ranker(found, guard_of(cheap), inverse_temperature=picking.inverse_temperature)
        shortlists = [close_calls(ranker, active.slow, table) for table in tables]
        tables = list(engine.with_slow_columns(active, shortlists))
        columns = [*scores.columns, *(column.name for column in active.slow)]
        tabulate = tabulator(active, columns, metric, is_cautious)
        scores = ScoreTable.joined(list(map(tabulate, tables)))
        found = tune_weights(scores, _ties(active), prior)
        tuned_with = replace(tuned_with, close_calls=picking)
    if active.proposers:
        scale = fit_inverse_temperature(scores, found, bool(prior))
        tuned_with = replace(tuned_with, inverse_temperature=scale)
    return Weights.of(found, tuned_with), scored._replace(scores=scores, tables=tables)


def tabulator(
    active: ActiveColumns, columns: Sequence[str], metric: Metric, is_cautious: bool = False
) -> Callable[[ListTable], ScoreTable]:
    guard, proposers = guard_of(active), active.proposers
    return partial(
        ScoreTable.of, columns, metric, guard, proposers=proposers, is_cautious=is_cautious
    )


def _tabulated(
    tabulate: Callable[[ListTable], ScoreTable], keeps_table: bool, table: ListTable
) -> tuple[ScoreTable, ListTable | None]:
    return tabulate(table), table if keeps_table else None


def _ties(active: ActiveColumns) -> list[Mapping[str, float]]:
    """Columns that are weighed together, with their ratios."""
    lm_weight = UNTUNED_LM_WEIGHT if any(c.is_language_model for c in active.columns) else 0.0
    return [p.default_weights(lm_weight) for p in active.proposers if p.is_tuned_as_one]


def _examples(tables: Sequence[ListTable], language: Language) -> list[Example]:
    """Folds follow the speakers and the ids. Equal sentences share one."""
    normalize, utterances = language.normalize, [u for t in tables for u in t.utterances]
    references = [first_reading(utterance.ref or "") for utterance in utterances]
    said, written = list(map(normalize, references)), (x for t in tables for x in t.first_texts)
    keys = [(utterance.speaker or "", natural_key(utterance.id)) for utterance in utterances]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    fold_of = dict(zip(order, contiguous_folds([said[at] for at in order])))
    numbers = (fold_of[at] for at in range(len(keys)))
    return list(map(Example, said, map(normalize, written), references, numbers))
