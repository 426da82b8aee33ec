"""The weight of each column in a run: the user's weights, and defaults for what those lack."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from asrlm.core.errors import InputError, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, PARTS, RANK
from asrlm.formats.lists.scales import SCALE_OF, plain_name
from asrlm.formats.transcripts.recording import Passage
from asrlm.rescoring.engine import Engine
from asrlm.rescoring.first_pass import trust_asr
from asrlm.rescoring.pretrained_columns import MlmColumn
from asrlm.rescoring.proposers.proposer import NOVEL, UNTUNED_LM_WEIGHT, feature_columns
from asrlm.rescoring.run import Run
from asrlm.rescoring.selection import Ranker
from asrlm.rescoring.sites import passage_table
from asrlm.rescoring.weights import TunedWith, Weights
from asrlm.scoring.columns.column import Bonus, Untuned
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import has_han

log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from asrlm.lm.protocol import LanguageModel

_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_SITE_PENALTY = 0.7  # nats for any change: sites reach more changes than lists do, wrong ones too
_MLM_IN_SITES = 0.15  # there BERT meets the judge's log odds, and not a recognizer's scores
_MLM_BESIDE_OTHERS = 0.22  # the same, where there are other transcripts
_TRUST_BESIDE_MLM = 0.8  # recognizers are too sure of themselves, so more of their calls are close
_FREQUENCY_DISCOUNT = 0.7  # see `Untuned`
_ENOUGH_WORDS = 500  # to judge a vocabulary by
_MAX_UNKNOWN_SHARE = 0.02  # of the words, for an untuned model to count


def list_ranker(run: Run, first_batch: ListTable) -> Ranker:
    """Return the ranker for lists that have the columns of `first_batch`."""
    engine, recognizer = run.engine, run.recognizer_columns(first_batch)
    of_close_calls = _close_call_ranker(run, first_batch) if engine.slow_columns else None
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
        scale = 1 / (engine.lm_weight(weights) or 1.0)  # the default penalties are in these units
    return Ranker(weights, run.guard, run.weights is None, scale, of_close_calls)


def site_ranker(run: Run, sample: Sequence[Passage]) -> tuple[Engine, Ranker]:
    """Return the ranker for sites, and an engine without the columns that have no weight."""
    engine, first_batch = run.engine, passage_table(sample, run.engine.language)
    if ASR in (run.weights or ()):
        first_batch = first_batch.with_scores({ASR: np.zeros(len(first_batch))})
    ranker = list_ranker(run, first_batch)
    if ranker.of_close_calls and run.weights is None and run.models.bert:
        mlm = _MLM_BESIDE_OTHERS if run.settings.transcripts else _MLM_IN_SITES
        final = ranker.with_weights({NOVEL: 0.0, MlmColumn.name: mlm})
        return engine, replace(final, of_close_calls=ranker.of_close_calls.with_weights({NOVEL: 0}))
    if ranker.of_close_calls:
        return engine, ranker
    weights = {name: weight for name, weight in ranker.weights.items() if weight} or {RANK: 0.0}
    if run.weights is None:
        weights[NOVEL] = -_SITE_PENALTY * engine.lm_weight(weights)
    columns = [column for column in engine.columns if column.name in weights]
    return replace(engine, columns=columns), replace(ranker, weights=weights)


def prior_weights(untuned: Ranker) -> dict[str, float]:
    """Return what tuning starts from: the default weights, on the scale of log probabilities."""
    return {name: w * (untuned.inverse_temperature or 1.0) for name, w in untuned.weights.items()}


def _close_call_ranker(run: Run, first_batch: ListTable) -> Ranker:
    """Return the ranker that picks the rows for the slow columns, by all the other columns."""
    names = [column.name for column in run.engine.slow_columns]
    quick = replace(
        run, engine=run.engine.without_slow_columns(), stale_names={*run.stale_names, *names}
    )
    if run.weights is None:
        # Cautious penalties make a change look far less likely than it is.
        scale = _TRUST_BESIDE_MLM if run.models.bert else None
        return replace(list_ranker(quick, first_batch), inverse_temperature=scale)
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
    unfit = []
    if run.tuning_on is None:
        _warn_of_unknown_columns(recognizer)
        for model, names in run.language_models.items():
            unfit += names if _is_too_small(model, first_batch) else []
    counting = {column.name: column for column in run.engine.columns if column.name not in unfit}
    shares = sum(column.share for column in counting.values())
    untuned = Untuned(UNTUNED_LM_WEIGHT if shares else 0.0, shares, frequency_discount=0.0)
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
    weights |= {name: column.default_weight(untuned) for name, column in counting.items()}
    return {name: round(weight, 6) for name, weight in weights.items()}


def _warn_of_unknown_columns(recognizer: Sequence[str]) -> None:
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )


def _is_too_small(model: "LanguageModel", first_batch: ListTable) -> bool:
    """Tell whether a model lacks so many spaced words that, untuned, it would add errors.

    Chinese is not judged, since a model spells out the words that it lacks.
    """
    words = unknown = 0
    for texts in first_batch.by_list(first_batch.texts.spoken):
        if texts and not has_han(texts[0]):
            hyps = [text.replace(UNKNOWN_MARK, "").split() for text in texts]
            words += len(hyps[0])
            # A word that another hypothesis avoids may be the recognizer's own mistake.
            unknown += min(sum(not model.knows(word) for word in hyp) for hyp in hyps)
    if words < _ENOUGH_WORDS or unknown <= _MAX_UNKNOWN_SHARE * words:
        return False
    log.warning(
        "%s lacks %.0f%% of the words, so it does not count until it is tuned.",
        *(model.path, 100 * unknown / words),
    )
    return True
