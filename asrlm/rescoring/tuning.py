"""Tuning from end to end: score the lists that have references, and find their weights."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from asrlm.core.errors import InputError
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, RANK, NBestList, ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.close_calls import close_calls, judged
from asrlm.rescoring.cross_fitting import CrossFitting
from asrlm.rescoring.first_pass import trust_asr
from asrlm.rescoring.minimum_risk import ScoreTable, fit_inverse_temperature, tune_weights
from asrlm.rescoring.selection import Ranker
from asrlm.rescoring.setup import Setup
from asrlm.rescoring.stages import Pipeline, scoring_steps
from asrlm.rescoring.streams import Source, only_referenced, with_first_batch
from asrlm.rescoring.tuned_with import Judging, TunedWith
from asrlm.rescoring.weighing import guard_of
from asrlm.rescoring.weights import Weights
from asrlm.sound.confusions import Confusions


@dataclass(frozen=True)
class Tuned:
    """Weights, with the errors that they leave on the data that they were tuned on."""

    weights: dict[str, float]
    unit: str
    utterances: int
    errors_before: int
    errors_after: int


class TuningSet(NamedTuple):
    """Lists with references, under every column but the judge's."""

    scores: ScoreTable
    metric: Metric
    lineup: Lineup
    confusions: Confusions | None
    tables: list[ListTable]  # kept only for a judge


def tune_lists(
    setup: Setup,
    lists: Iterable[NBestList],
    references: Mapping[str, str] | None,
    unit: str | None,
    normalize: bool,
) -> Tuned:
    scored = tuning_set(setup, lists, references, unit, normalize)
    table, lineup, judging = scored.scores, scored.lineup, None
    found = tune_weights(table, lineup.without_judge.ties)
    if judge := lineup.judge:  # those weights make the shortlist, on which all are tuned again
        judging = Judging(judge.prompt, judge.budget, found, fit_inverse_temperature(table, found))
        weighing = Ranker(
            found, guard_of(lineup.without_judge), inverse_temperature=judging.inverse_temperature
        )
        shortlists = (close_calls(weighing, judge.budget, own) for own in scored.tables)
        columns = [*table.columns, judge.name]
        table = ScoreTable.joined(
            [
                ScoreTable.of(columns, scored.metric, guard_of(lineup), own, lineup.proposers)
                for own in judged(judge, lineup.proposers, shortlists)
            ]
        )
        found = tune_weights(table, lineup.ties)
    tuned_with = TunedWith(
        setup.records(lineup),
        homophones=setup.homophones,
        weighting=setup.model.weighting if setup.model else None,
        unit=unit,
        normalize=normalize,
        reading=_reading_of(lists),
        confusions=scored.confusions,
        inverse_temperature=fit_inverse_temperature(table, found) if lineup.proposers else None,
        judging=judging,
    )
    weights = Weights.of(found, tuned_with)
    before, after = table.errors[table.starts].sum(), table.chosen_errors(weights).sum()
    return Tuned(weights, scored.metric.unit, len(table.starts), int(before), int(after))


def tuning_set(
    setup: Setup,
    lists: Iterable[NBestList],
    references: Mapping[str, str] | None,
    unit: str | None = None,
    normalize: bool = False,
) -> TuningSet:
    source = Source.of(lists, setup.language)
    first_lists = with_first_batch(source.preview())[0]
    lineup = setup.lineup(tuning_on=first_lists)
    first_batch, tables = with_first_batch(
        only_referenced(source.tables(references, previews=lineup.previews))
    )
    if not len(first_batch):
        raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
    lineup.check_against(first_batch)
    metric = Metric.suited_to(first_batch.references, unit, normalize)
    recognizer, parts = (
        lineup.recognizer_columns(first_batch),
        list[tuple[ScoreTable, ListTable | None]](),
    )
    folds: Iterable[tuple[Setup, Iterator[ListTable]]] = [(setup, tables)]
    confusions = None
    if setup.learns:
        fitting = CrossFitting(setup, list(tables))
        folds, confusions = fitting.folds(), fitting.confusions()
    for fold, own in folds:
        lineup = fold.lineup(tuning_on=first_lists)
        cheap = lineup.without_judge
        columns = [*dict.fromkeys([*recognizer, RANK]), *cheap.added]
        steps = scoring_steps(cheap, source.preview)
        tabulate = partial(
            ScoreTable.of, columns, metric, guard_of(cheap), proposers=cheap.proposers
        )
        pipeline = Pipeline.of_first_pass(own, steps, setup.jobs, with_ranks=True)
        parts += pipeline.run(partial(_tabulated, tabulate, bool(lineup.judge)))
    table = ScoreTable.joined([scores for scores, _ in parts])
    if not table.length:
        raise nothing_to_score("--ref")
    # The order is worth a weight only where it tells what the score does not.
    if RANK not in recognizer and trust_asr(first_batch) and table.follows_order(ASR):
        table = table.only([name for name in table.columns if name != RANK])
    return TuningSet(table, metric, lineup, confusions, [own for _, own in parts if own])


def _tabulated(
    tabulate: Callable[[ListTable], ScoreTable], keeps_table: bool, table: ListTable
) -> tuple[ScoreTable, ListTable | None]:
    return tabulate(table), table if keeps_table else None


def _reading_of(lists: Iterable[NBestList]) -> ReadOptions:
    if isinstance(lists, ListFile):
        return replace(lists.options, format=lists.format)
    return ReadOptions()
