"""The weight of each column of a run: the user's, or else the defaults that each model earns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from asrlm.core.errors import InputError, log, quoted
from asrlm.engine.column import Bonus, Column, SlowColumn, Untuned
from asrlm.engine.engine import Engine
from asrlm.engine.fit import estimate_fit, sure_words
from asrlm.engine.proposer import NOVEL, UNTUNED_LM_WEIGHT, feature_columns
from asrlm.engine.selection import Ranker
from asrlm.engine.sites import passage_table
from asrlm.engine.streams import trust_asr
from asrlm.engine.weights import TunedWith, Weights
from asrlm.formats.common.scales import SCALE_OF, plain_name
from asrlm.pipeline.pretrained_columns import LlmColumn, MlmColumn
from asrlm.pipeline.run import Run
from asrlm.pretrained.bert.sources import DEFAULT_MODEL
from asrlm.speech.lists import ASR, PARTS, RANK
from asrlm.speech.recording import Passage
from asrlm.speech.table import ListTable
from asrlm.text.scripts import has_han

_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_SITE_PENALTY = 0.7  # nats for any change: sites reach more changes than lists do, wrong ones too
_MLM_IN_SITES = 0.15  # there BERT meets the judge's log odds, and not a recognizer's scores
_MLM_BESIDE_OTHERS = 0.22  # the same, where there are other transcripts
_TRUST_BESIDE_MLM = 0.8  # recognizers are too sure of themselves, so more of their calls are close
_FREQUENCY_DISCOUNT = 0.7  # see `Untuned`


def fitted(run: Run, sample: ListTable, *, in_sites: bool = False) -> Run:
    """Check that the models suit this speech. Without tuned weights, let each earn its own."""
    run.check_fit(sample)
    if run.weights is not None or not (models := list(_models_to_judge(run, sample))):
        return run
    language, fits = run.engine.language, dict[str, float]()
    words = sure_words(sample, language)
    for name, columns, knows in models:
        fit = estimate_fit([c for c in columns if c.share] or columns, knows, words, language)
        if in_sites:  # there a change must also overcome its penalty, which does not shrink
            fit = round(fit**0.5, 2)
        fits |= {column.name: fit for column in columns}
        if not fit:
            log.warning("%s does not fit this speech, so it counts only after `asrlm tune`.", name)
        elif fit < 1:
            problem = "%s fits this speech in part, and gets %.0f%% of its usual weight."
            log.info(f"{problem} `asrlm tune` finds the best one.", name, 100 * fit)
    # BERT searches for homophones if it is there, and else the n-grams do.
    searching = [MlmColumn.name] if run.models.bert else fits.keys() - {LlmColumn.name}
    proposers = run.engine.proposers
    if run.settings.homophones and {fits.get(name, 1.0) for name in searching} == {0}:
        proposers = proposers[1:]
    return replace(run, engine=replace(run.engine, proposers=proposers), fits=fits)


def _models_to_judge(
    run: Run, sample: ListTable
) -> Iterator[tuple[object, list[Column], Callable[[str], bool]]]:
    """Yield each model's name, its columns, and a test of whether it knows a word."""
    by_name, models = {column.name: column for column in run.engine.columns}, run.models
    for model, names in run.language_models.items():
        yield model.path, [by_name[name] for name in names], model.knows
    if domain := [c for name, c in by_name.items() if name.startswith("domain-") and c.share]:
        yield "--domain", domain, lambda word: True
    # The defaults were fitted with the ready model on Mandarin, so there it has earned them.
    is_mandarin = 2 * sum(map(has_han, sample.first_texts)) > sum(map(bool, sample.first_texts))
    if models.bert and not (is_mandarin and models.mlm == DEFAULT_MODEL):
        yield models.mlm, [by_name[MlmColumn.name]], models.bert.ids.__contains__
    if models.llm:
        yield models.llm.hub_name or models.llm.path, [by_name[LlmColumn.name]], lambda word: True


def list_ranker(run: Run, first_batch: ListTable, *, keeps_order: bool = False) -> Ranker:
    """Return the ranker for lists that have the columns of `first_batch`."""
    engine, recognizer = run.engine, run.recognizer_columns(first_batch)
    of_close_calls = (
        _close_call_ranker(run, first_batch, keeps_order) if engine.slow_columns else None
    )
    if not len(first_batch):
        weights = {}
    elif run.weights is None:
        weights = _default_weights(run, recognizer, first_batch)
    else:
        weights = _complete_weights(engine, run.weights, [*recognizer, *{RANK} & {*run.weights}])
    scale = run.tuned_with.inverse_temperature
    if not scale and any(proposer.is_in_log_odds for proposer in engine.proposers):
        scale = 1.0
    elif not scale and engine.proposers:
        lm_weight = engine.lm_weight(weights)  # the default penalties are in these units
        if lm_weight and run.fits:  # however little of its weight a model has earned
            lm_weight = max(lm_weight, UNTUNED_LM_WEIGHT)
        scale = 1 / (lm_weight or 1.0)
    return Ranker(weights, run.guard, keeps_order, scale, of_close_calls)


def site_ranker(run: Run, sample: Sequence[Passage]) -> tuple[Engine, Ranker]:
    """Return the ranker for sites, and an engine without the columns that have no weight."""
    run = _with_word_frequencies(run)
    engine, first_batch = run.engine, passage_table(sample, run.engine.language)
    if ASR in (run.weights or ()):
        first_batch = first_batch.with_scores({ASR: np.zeros(len(first_batch))})
    ranker = list_ranker(run, first_batch)
    if ranker.of_close_calls and run.weights is None and run.models.bert:
        mlm = _MLM_BESIDE_OTHERS if run.settings.transcripts else _MLM_IN_SITES
        mlm *= run.fits.get(MlmColumn.name, 1.0)
        final = ranker.with_weights({NOVEL: 0.0, MlmColumn.name: mlm})
        return engine, replace(final, of_close_calls=ranker.of_close_calls.with_weights({NOVEL: 0}))
    if ranker.of_close_calls:
        return engine, ranker
    weights = {name: weight for name, weight in ranker.weights.items() if weight} or {RANK: 0.0}
    if run.weights is None:
        weights[NOVEL] = -_SITE_PENALTY * engine.lm_weight(weights)
    columns = [column for column in engine.columns if column.name in weights]
    return replace(engine, columns=columns), replace(ranker, weights=weights)


def _with_word_frequencies(run: Run) -> Run:
    """Give an untuned n-gram file the column `low`, or rare words would lose for being rare."""
    names = [name for name in run.models.ngrams if run.fits.get(name)]
    if not names or any(c.name == "low" and run.fits.get(c.name) for c in run.engine.columns):
        return run
    from asrlm.trained.other_columns import KenLMFrequency

    low = KenLMFrequency(run.models.ngrams[names[0]])
    columns = [*(column for column in run.engine.columns if column.name != low.name), low]
    return replace(run, engine=replace(run.engine, columns=columns), fits={**run.fits, low.name: 1})


def prior_weights(untuned: Ranker) -> dict[str, float]:
    """Return what tuning starts from: the default weights, on the scale of log probabilities."""
    return {name: w * (untuned.inverse_temperature or 1.0) for name, w in untuned.weights.items()}


def _close_call_ranker(run: Run, first_batch: ListTable, keeps_order: bool) -> Ranker:
    """Return the ranker that picks the rows for the slow columns, by all the other columns."""
    names = [column.name for column in run.engine.slow_columns]
    quick = replace(
        run, engine=run.engine.without_slow_columns(), stale_names={*run.stale_names, *names}
    )
    if run.weights is None:
        # Cautious penalties make a change look far less likely than it is.
        scale = _TRUST_BESIDE_MLM if run.models.bert else None
        return replace(
            list_ranker(quick, first_batch, keeps_order=keeps_order), inverse_temperature=scale
        )
    if untuned := [name for name in names if name not in run.weights]:
        problem = f"the weights were tuned without --{untuned[0]}."
        raise InputError(f"{problem}\nTune again with it, or give no --weights.")
    if tuned := run.tuned_with.close_calls:
        weights = Weights.of(
            tuned.weights, TunedWith(inverse_temperature=tuned.inverse_temperature)
        )
    else:
        weights = Weights.of(run.weights | dict.fromkeys(names, 0.0))
    return list_ranker(replace(quick, weights=weights), first_batch)


def _complete_weights(
    engine: Engine, weights: Mapping[str, float], recognizer: Sequence[str]
) -> dict[str, float]:
    """Return the user's weights for this run's columns. A proposer they lack gets its defaults."""
    columns = [*recognizer, *engine.column_names]
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    known = {c.name: 0.0 for c in engine.columns if isinstance(c, Bonus)} | {NOVEL: 0.0}
    for proposer in engine.proposers:
        if weights.keys().isdisjoint(proposer.columns):
            known |= dict.fromkeys(feature_columns([proposer]), 0.0)
            known |= proposer.default_weights(engine.lm_weight(weights))
    known |= weights
    if unweighed := [name for name in columns if name not in known]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: known.get(name, 0.0) for name in columns}


def _default_weights(
    run: Run, recognizer: Sequence[str], first_batch: ListTable
) -> dict[str, float]:
    """Return cautious weights, under which the models settle close calls and little else.

    Of the recognizer's columns only one counts: its score, or else its order.
    """
    if run.tuning_on is None:
        _warn_of_unknown_columns(recognizer)
    fits = {column: run.fits.get(column.name, 1.0) for column in run.engine.columns}
    counting = {column.name: column for column, fit in fits.items() if fit}
    # The language models weigh as much as the best of them has earned, and share that by fit.
    shares = sum(column.share * fit for column, fit in fits.items())
    best = max((fit for column, fit in fits.items() if column.share), default=0.0)
    untuned = Untuned(UNTUNED_LM_WEIGHT * best, shares, frequency_discount=0.0)
    weights = dict.fromkeys([*recognizer, *run.engine.column_names], 0.0)
    for proposer in run.engine.proposers:
        weights |= proposer.default_weights(untuned.total_weight)
    if trust_asr(first_batch):
        weights[ASR] = 1.0
    elif shares and "low" in counting:
        # With no score to defend a rare word, it would lose to a common one for that alone.
        # Taking most of the frequency out leaves the context, which can be trusted further.
        untuned = untuned._replace(frequency_discount=_FREQUENCY_DISCOUNT)
        weights[RANK] = _NATS_PER_RANK / 2
    else:
        weights[RANK] = _NATS_PER_RANK
    for name, column in counting.items():
        is_model = column.share or isinstance(column, SlowColumn)
        weights[name] = column.default_weight(untuned) * (fits[column] if is_model else 1.0)
    return {name: round(weight, 6) for name, weight in weights.items()}


def _warn_of_unknown_columns(recognizer: Sequence[str]) -> None:
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )
