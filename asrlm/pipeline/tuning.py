"""Tuning: score lists or sites that have references, fold by fold, and find their weights.

A channel or a domain that has seen an utterance would mend it too easily, and get too much weight.
So each fifth of the speech is scored with what the other four teach.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from asrlm.core.errors import InputError, log
from asrlm.correction.hotwords.proposer import Hotwords
from asrlm.engine.engine import Engine, Work
from asrlm.engine.minimum_risk import ScoreTable, fit_inverse_temperature, tune_weights
from asrlm.engine.proposer import UNTUNED_LM_WEIGHT
from asrlm.engine.selection import Ranker, close_calls
from asrlm.engine.streams import ListStream, list_work, only_referenced, trust_asr, with_first_batch
from asrlm.engine.weights import READING_OPTIONS, CloseCalls, TunedWith, Weights
from asrlm.evaluation.error_rates import Metric, nothing_to_score
from asrlm.formats.reading import ListFile
from asrlm.pipeline.rankers import list_ranker, prior_weights
from asrlm.pipeline.run import Run
from asrlm.pipeline.settings import Models, Settings, refuse_other_transcripts
from asrlm.sound.confusions import Confusions, count_confusions
from asrlm.speech.lists import ASR, RANK, NBestList
from asrlm.speech.table import ListTable
from asrlm.text.alternations import first_reading
from asrlm.text.files import natural_key
from asrlm.text.language import Language

FOLDS = 5
_ENOUGH_HOTWORDS = 30  # in the references, to tune their weights


@dataclass(frozen=True)
class Tuned:
    """Weights, with the errors that they leave on the data that they were tuned on."""

    weights: dict[str, float]
    unit: str
    utterances: int
    errors_before: int
    errors_after: int


@dataclass(frozen=True)
class TuningInput:
    """The lists that have references, not yet scored."""

    run: Run
    tables: Iterable[ListTable]  # a list, where they are needed more than once
    first_batch: ListTable
    stream: ListStream
    metric: Metric
    tuned_with: TunedWith


@dataclass(frozen=True)
class TuningSet:
    """Lists or sites with references, under every column but the slow ones."""

    run: Run  # that of the last fold
    scores: ScoreTable
    tables: list[ListTable]  # kept only where they are needed again
    tabulate: Callable[[Sequence[str], ListTable], ScoreTable]
    prior: Mapping[str, float] | None = None  # weights to start from, and to stay near


class Example(NamedTuple):
    """An utterance, or a passage of a recording, from which confusions are learnt."""

    said: str  # normalized, like the next
    written: str
    reference: str  # as it was given; it may cover more
    fold: int


def read_tuning_input(
    models: Models,
    settings: Settings,
    lists: Iterable[NBestList],
    references: Mapping[str, str] | None,
    unit: str | None = None,
    normalize: bool = False,
) -> TuningInput:
    stream = ListStream(lists, models.language)
    run = Run.of(models, settings, tuning_on=stream.first_batch())
    tables = stream.tables(references, reads_ahead=run.engine.reads_ahead)
    first_batch, tables = with_first_batch(only_referenced(tables))
    if not len(first_batch):
        raise InputError("no list has both hypotheses and a reference.\nGive them with --ref.")
    run.check_fit(first_batch)
    options: dict[str, Any] = {"unit": unit, "normalize": normalize}
    if isinstance(lists, ListFile):
        options |= {name: getattr(lists.options, name) for name in READING_OPTIONS}
        options["format"] = lists.format
    # Folds need all the lists, and so does the choice between lists and sites.
    held = list(tables) if run.engine.proposers or settings.domain else tables
    metric = Metric.suited_to(first_batch.references, unit, normalize)
    tuned_with = structs.replace(run.record(), **options)
    return TuningInput(run, held, first_batch, stream, metric, tuned_with)


def tune_lists(given: TuningInput) -> Tuned:
    weights, scored = fit_weights(*score_lists(given))
    scores = scored.scores
    before, after = scores.errors[scores.starts].sum(), scores.chosen_errors(weights).sum()
    return Tuned(weights, given.metric.unit, len(scores.starts), int(before), int(after))


def score_lists(given: TuningInput) -> tuple[TuningSet, TunedWith]:
    run, tables, tuned_with = given.run, given.tables, given.tuned_with
    refuse_other_transcripts(run.settings)
    work_of = partial(list_work, stream=given.stream, with_ranks=True)
    by_fold: Iterable[tuple[Run, Work]]
    if isinstance(tables, list):  # a proposer or a domain may know the references
        examples = _list_examples(tables, run.engine.language)
        by_fold = (
            (fold, work_of(_only_lists(tables, kept))) for kept, fold in folds(run, examples)
        )
        if run.engine.proposers:
            tuned_with = with_confusions(tuned_with, examples)
    else:
        by_fold = [(run, work_of(tables))]
    recognizer = run.recognizer_columns(given.first_batch)
    scored = score_folds(by_fold, [*dict.fromkeys([*recognizer, RANK])], given.metric)
    if scored is None or not scored.scores.length:
        raise nothing_to_score("--ref")
    scores = scored.scores
    # The order is worth a weight only where it tells what the score does not.
    if RANK not in recognizer and trust_asr(given.first_batch) and scores.follows_order(ASR):
        scores = scores.without(RANK)
    prior = prior_weights(list_ranker(scored.run, given.first_batch)) if run.models.bert else None
    return replace(scored, scores=scores, prior=prior), tuned_with


def score_folds(
    by_fold: Iterable[tuple[Run, Work]],
    recognizer: Sequence[str],
    metric: Metric,
    *,
    is_cautious: bool = False,
    keeps_tables: bool = False,
) -> TuningSet | None:
    """Score each fold's work by its own run. Return None if there are no rows to choose among."""
    parts: list[tuple[ScoreTable, ListTable | None]] = []
    for run, work in by_fold:
        engine, keeps = run.engine.without_slow_columns(), keeps_tables or run.engine.slow_columns
        tabulate = partial(ScoreTable.of, metric, run.guard, engine.proposers, is_cautious)
        of_table = partial(tabulate, [*recognizer, *engine.column_names])
        parts += engine.score(work, partial(_scores_and_table, of_table, bool(keeps)))
    if not any(len(scores.errors) for scores, _ in parts):
        return None
    tables = [table for _, table in parts if table]
    return TuningSet(run, ScoreTable.join([scores for scores, _ in parts]), tables, tabulate)


def _scores_and_table(
    tabulate: Callable[[ListTable], ScoreTable], keeps_table: bool, table: ListTable
) -> tuple[ScoreTable, ListTable | None]:
    return tabulate(table), table if keeps_table else None


def fit_weights(scored: TuningSet, tuned_with: TunedWith) -> tuple[Weights, TuningSet]:
    """Return the weights, and the set that they were fitted on, which then has every column."""
    engine, settings = scored.run.engine, scored.run.settings
    scores, tables, prior = scored.scores, scored.tables, scored.prior
    weights = tune_weights(scores, _ties(engine.without_slow_columns()), prior)
    if slow := engine.slow_columns:  # those weights pick the close calls, and all are tuned on them
        scale = fit_inverse_temperature(scores, weights, bool(prior))
        picking = CloseCalls(weights, scale, settings.prompt, settings.llm_budget)
        tuned_with = structs.replace(tuned_with, close_calls=picking)
        ranker = Ranker(weights, scored.run.guard, inverse_temperature=scale)
        tables = list(engine.add_slow_scores([close_calls(ranker, slow, t) for t in tables]))
        columns = [*scores.columns, *(column.name for column in slow)]
        scores = ScoreTable.join([scored.tabulate(columns, table) for table in tables])
        weights = tune_weights(scores, _ties(engine), prior)
    if engine.proposers:
        scale = fit_inverse_temperature(scores, weights, bool(prior))
        tuned_with = structs.replace(tuned_with, inverse_temperature=scale)
    return Weights.of(weights, tuned_with), replace(scored, scores=scores, tables=tables)


def _ties(engine: Engine) -> list[Mapping[str, float]]:
    """Return the groups of columns that are tuned as one, with their ratios."""
    lm_weight = UNTUNED_LM_WEIGHT if any(column.share for column in engine.columns) else 0.0
    return [p.default_weights(lm_weight) for p in engine.proposers if p.is_tuned_as_one]


def folds(run: Run, examples: Sequence[Example]) -> Iterator[tuple[np.ndarray, Run]]:
    """Yield which examples each fold has, and a run that has learnt from none of them."""
    language, numbers = run.engine.language, np.array([example.fold for example in examples])
    settings = _tunable_settings(run, [example.reference for example in examples])
    for fold in np.unique(numbers).tolist():
        learnt, own = settings, {e.reference for e in compress(examples, numbers == fold)}
        if run.engine.proposers:
            learnt = replace(learnt, confusions=_confusions(compress(examples, numbers != fold)))
        if settings.domain:
            sentences = {sentence for text in own for sentence in language.sentences(text)}
            learnt = replace(learnt, domain=settings.domain.without(sentences))
        yield numbers == fold, Run.of(run.models, learnt, tuning_on=run.tuning_on)


def _tunable_settings(run: Run, references: Sequence[str]) -> Settings:
    """Leave out hotwords that the references say too seldom. Warn of a domain that has them."""
    settings, hotwords = run.settings, run.proposer(Hotwords)
    if settings.domain:
        known, sentences = settings.domain.sentences, map(run.engine.language.sentences, references)
        if count := sum(not known.keys().isdisjoint(said) for said in sentences):
            log.warning(
                "--domain contains %d of the %d references that are tuned on. Each is scored "
                "without its own sentences. Never report figures on text that it contains.",
                *(count, len(references)),
            )
    count = sum(hotwords.names_in(text).total() for text in references) if hotwords else 0
    if hotwords and count < _ENOUGH_HOTWORDS:
        log.warning(
            "Hotword weights are tuned only if the references contain at least %d hotwords in "
            "all. These have %d, so the default weights apply.",
            *(_ENOUGH_HOTWORDS, count),
        )
        return replace(settings, hotwords=None)
    return settings


def _confusions(examples: Iterable[Example]) -> Confusions:
    return count_confusions((example.said, example.written) for example in examples)


def with_confusions(tuned_with: TunedWith, examples: Sequence[Example]) -> TunedWith:
    return structs.replace(tuned_with, confusion_counts=_confusions(examples).as_record())


def contiguous_folds(groups: Sequence[Hashable]) -> list[int]:
    """Return each item's fold. Neighbours share names and topics, so a fold is a run of them.

    All the items of one group get the same fold.
    """
    fold_of: dict[Hashable, int] = {}
    return [fold_of.setdefault(group, at * FOLDS // len(groups)) for at, group in enumerate(groups)]


def _list_examples(tables: Sequence[ListTable], language: Language) -> list[Example]:
    """Folds follow the speakers and the ids. Equal sentences share one."""
    normalize, utterances = language.normalize, [u for t in tables for u in t.utterances]
    references = [first_reading(utterance.ref or "") for utterance in utterances]
    said, written = list(map(normalize, references)), (x for t in tables for x in t.first_texts)
    keys = [(utterance.speaker or "", natural_key(utterance.id)) for utterance in utterances]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    fold_of = dict(zip(order, contiguous_folds([said[at] for at in order])))
    numbers = (fold_of[at] for at in range(len(keys)))
    return list(map(Example, said, map(normalize, written), references, numbers))


def _only_lists(tables: Sequence[ListTable], is_kept: np.ndarray) -> Iterator[ListTable]:
    for table in tables:
        in_table, is_kept = np.split(is_kept, [len(table.utterances)])
        if in_table.any():
            yield table.only_lists(in_table)
