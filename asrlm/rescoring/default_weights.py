"""The weight of each column in a run: the user's, and defaults for what those lack."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from asrlm.core.errors import InputError, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, PARTS, RANK
from asrlm.formats.lists.scales import SCALE_OF, plain_name
from asrlm.rescoring.active_columns import ActiveColumns
from asrlm.rescoring.components.mlm import MaskedModel
from asrlm.rescoring.first_pass import trust_asr
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.proposers.proposer import NOVEL, UNTUNED_LM_WEIGHT, feature_columns
from asrlm.rescoring.selection import Ranker
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.rescoring.weights import Weights
from asrlm.scoring.columns.column import Untuned
from asrlm.scoring.columns.low import Low
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import has_han

if TYPE_CHECKING:
    from asrlm.lm.protocol import LanguageModel

_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_SITE_PENALTY = 0.7  # nats, untuned: sites reach more changes than lists do, wrong ones too
_MLM_IN_SITES = 0.15  # there it meets the judge's log odds, and not a recognizer's scores
_MLM_BESIDE_SOURCES = 0.22
_TRUST_BESIDE_MLM = 0.8  # recognizers are too sure of themselves, so more of their calls are close
_FREQUENCY_DISCOUNT = 0.7
_ENOUGH_WORDS = 500  # to judge a vocabulary by
_MAX_UNKNOWN_SHARE = 0.02
log = logging.getLogger(__name__)


def guard_of(active: ActiveColumns) -> Guard:
    return Guard([c.name for c in active.columns if c.is_guarded], list(active.language_models))


def ranker_for(active: ActiveColumns, first_batch: ListTable) -> Ranker:
    weights, recognizer = active.weights, active.recognizer_columns(first_batch)
    of_close_calls = _close_call_ranker(active, first_batch) if active.slow else None
    if not len(first_batch):
        final = {}
    elif weights is None:
        final = _default_weights(recognizer, active, first_batch)
    else:
        final = _matched(weights, [*recognizer, *{RANK} & {*weights}], active)
    scale = active.tuned_with.inverse_temperature
    if not scale and any(proposer.is_in_log_odds for proposer in active.proposers):
        scale = 1.0
    elif not scale and active.proposers:
        scale = 1 / (lm_weight(active, final) or 1.0)  # the default penalties are in these units
    return Ranker(final, guard_of(active), weights is None, scale, of_close_calls)


def for_sites(active: ActiveColumns, ranker: Ranker) -> tuple[ActiveColumns, Ranker]:
    """The scores of sites are not written out, so a column with no weight is not computed."""
    if ranker.of_close_calls and active.weights is None and active.masked_model:
        first = _reweighed(ranker.of_close_calls, {NOVEL: 0.0})
        mlm = _MLM_BESIDE_SOURCES if active.sources else _MLM_IN_SITES
        final = _reweighed(ranker, {NOVEL: 0.0, MaskedModel.kind: mlm})
        return active, replace(final, of_close_calls=first)
    if ranker.of_close_calls:
        return active, ranker
    weights = {name: weight for name, weight in ranker.weights.items() if weight} or {RANK: 0.0}
    if active.weights is None:
        weights[NOVEL] = -_SITE_PENALTY * lm_weight(active, weights)
    columns = [column for column in active.columns if column.name in weights]
    return replace(active, columns=columns), replace(ranker, weights=weights)


def prior_weights(untuned: Ranker) -> dict[str, float]:
    """What tuning starts from: the default weights, on the scale of log probabilities."""
    return {name: w * (untuned.inverse_temperature or 1.0) for name, w in untuned.weights.items()}


def _reweighed(ranker: Ranker, changes: Mapping[str, float]) -> Ranker:
    return replace(ranker, weights={**ranker.weights, **changes})


def _close_call_ranker(active: ActiveColumns, first_batch: ListTable) -> Ranker:
    names, tuned = [column.name for column in active.slow], active.tuned_with.close_calls
    cheap = replace(active, columns=active.cheap, stale_names={*active.stale_names, *names})
    if active.weights is None:
        # Cautious penalties make a change look far less likely than it is.
        scale = _TRUST_BESIDE_MLM if active.masked_model else None
        return replace(ranker_for(cheap, first_batch), inverse_temperature=scale)
    if untuned := [name for name in names if name not in active.weights]:
        problem = f"the weights were tuned without --{untuned[0]}."
        raise InputError(f"{problem}\nTune again with it, or give no --weights.")
    weights = Weights.of(tuned.weights if tuned else active.weights | dict.fromkeys(names, 0.0))
    tuned_with = TunedWith(inverse_temperature=tuned.inverse_temperature if tuned else None)
    return ranker_for(replace(cheap, weights=weights, tuned_with=tuned_with), first_batch)


def lm_weight(active: ActiveColumns, weights: Mapping[str, float]) -> float:
    """Of all the language models together."""
    return max(sum(weights.get(c.name, 0.0) for c in active.columns if c.is_language_model), 0.0)


def _matched(
    weights: Mapping[str, float], recognizer: Sequence[str], active: ActiveColumns
) -> dict[str, float]:
    columns = [*recognizer, *active.added]
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    known = {column.name: 0.0 for column in active.columns if column.is_bonus} | {NOVEL: 0.0}
    for proposer in active.proposers:
        if not any(name in weights for name in proposer.columns):
            known |= dict.fromkeys(feature_columns([proposer]), 0.0)
            known |= proposer.default_weights(lm_weight(active, weights))
    known |= weights
    if unweighed := [name for name in columns if name not in known]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: known.get(name, 0.0) for name in columns}


def _default_weights(
    recognizer: Sequence[str], active: ActiveColumns, first_batch: ListTable
) -> dict[str, float]:
    """Cautious weights, under which the models settle close calls and little else.

    Of the recognizer's columns only one counts: its score, or else its order.
    """
    unfit = [] if active.tuning_on is not None else _note_untuned(recognizer, active, first_batch)
    counting = {column.name: column for column in active.columns if column.name not in unfit}
    shares = sum(column.share for column in counting.values() if column.is_language_model)
    untuned = Untuned(UNTUNED_LM_WEIGHT if shares else 0.0, shares, 0.0)
    weights = dict.fromkeys([*recognizer, *active.added], 0.0)
    for proposer in active.proposers:
        weights |= proposer.default_weights(untuned.total_weight)
    if trust_asr(first_batch):
        weights[ASR] = 1.0
    elif shares and Low.name in counting:
        # With no score to defend a rare word, it would lose to a common one for that alone.
        # Taking most of the frequency out leaves the context, which can be trusted further.
        untuned = untuned._replace(frequency_discount=_FREQUENCY_DISCOUNT)
        weights[RANK] = _NATS_PER_RANK / 2
    else:
        weights[RANK] = _NATS_PER_RANK
    weights |= {name: column.default_weight(untuned) for name, column in counting.items()}
    return {name: round(weight, 6) for name, weight in weights.items()}


def _note_untuned(
    recognizer: Sequence[str], active: ActiveColumns, first_batch: ListTable
) -> list[str]:
    """Say what a run without weights misses. Return the models' columns that must not count."""
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )
    sources = active.language_models.items()
    return [name for model, names in sources if _is_too_small(model, first_batch) for name in names]


def _is_too_small(model: "LanguageModel", first_batch: ListTable) -> bool:
    """Whether a model lacks so many spaced words that, untuned, it would add errors.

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
