"""The weight of each column in a run: the user's, and defaults for what those lack."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asrlm.core.errors import InputError, quoted
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import RANK
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.components.llm import Judge
from asrlm.rescoring.default_weights import default_weights
from asrlm.rescoring.guard import Guard
from asrlm.rescoring.proposers.proposer import default_inverse_temperature, feature_columns
from asrlm.rescoring.selection import Ranker
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.rescoring.weights import Weights

log = logging.getLogger(__name__)


def guard_of(lineup: Lineup) -> Guard:
    return Guard(lineup.guarded, list(lineup.language_models))


def weighing_for(lineup: Lineup, weights: Weights | None, first_batch: ListTable) -> Ranker:
    recognizer, inverse_temperature = lineup.recognizer_columns(first_batch), None
    if not len(first_batch):
        final = {}
    elif weights is None:
        final = default_weights(recognizer, lineup, first_batch)
    else:
        final = _matched(weights, [*recognizer, *{RANK} & {*weights}], lineup)
        inverse_temperature = weights.tuned_with.inverse_temperature
    if not inverse_temperature and any(proposer.gives_confidence for proposer in lineup.proposers):
        inverse_temperature = default_inverse_temperature(lineup.lm_weight(final))
    return Ranker(final, guard_of(lineup), weights is None, inverse_temperature)


def shortlist_weighing(lineup: Lineup, weights: Weights | None, first_batch: ListTable) -> Ranker:
    """What picks the close calls for the lineup's judge."""
    cheap = lineup.without_judge
    # A column of the judge's name in the lists is from an earlier run.
    first_batch = replace(
        first_batch, scores={n: own for n, own in first_batch.scores.items() if n != Judge.name}
    )
    if weights is None:
        # Cautious penalties make a change look far less likely than it is.
        return replace(weighing_for(cheap, None, first_batch), inverse_temperature=None)
    if Judge.name not in weights:
        raise InputError(
            "the weights were tuned without --llm.\nTune again with it, or give no --weights."
        )
    judging = weights.tuned_with.judging
    own = judging.weights if judging else weights | {Judge.name: 0.0}
    tuned_with = TunedWith(inverse_temperature=judging.inverse_temperature if judging else None)
    return weighing_for(cheap, Weights.of(own, tuned_with), first_batch)


def _matched(
    weights: Mapping[str, float], recognizer: Sequence[str], lineup: Lineup
) -> dict[str, float]:
    columns = [*recognizer, *lineup.added]
    for name, weight in weights.items():
        if weight and name not in columns:
            raise InputError(
                f"the weights have a column {quoted(name)}, which this run lacks.\n"
                "Give the same kind of lists, and the same --score and --lm, as when tuning."
            )
    known = {column.name: 0.0 for column in lineup.columns if column.is_bonus}
    for proposer in lineup.proposers:
        if not any(name in weights for name in proposer.columns):
            log.info("The weights were tuned without %s, so it gets cautious ones.", proposer.flag)
            known |= dict.fromkeys(feature_columns([proposer]), 0.0)
            known |= proposer.default_weights(lineup.lm_weight(weights))
    known |= weights
    if unweighed := [name for name in columns if name not in known]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: known.get(name, 0.0) for name in columns}
