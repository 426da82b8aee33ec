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
from asrlm.rescoring.proposers.proposer import default_sharpness, price_columns
from asrlm.rescoring.selection import Weighing
from asrlm.rescoring.tuned_with import TunedWith
from asrlm.rescoring.weights import Weights

log = logging.getLogger(__name__)


def guard_of(lineup: Lineup) -> Guard:
    return Guard(lineup.guarded, list(lineup.language_models))


def weighing_for(lineup: Lineup, weights: Weights | None, opening: ListTable) -> Weighing:
    recognizer, sharpness = lineup.recognizer_columns(opening), None
    if not len(opening):
        final = {}
    elif weights is None:
        final = default_weights(recognizer, lineup, opening)
    else:
        final = _matched(weights, [*recognizer, *{RANK} & {*weights}], lineup)
        sharpness = weights.tuned_with.sharpness
    if not sharpness and any(proposer.gives_confidence for proposer in lineup.proposers):
        sharpness = default_sharpness(lineup.lm_weight(final))
    return Weighing(final, guard_of(lineup), weights is None, sharpness)


def shortlist_weighing(lineup: Lineup, weights: Weights | None, opening: ListTable) -> Weighing:
    """What picks the close calls for the lineup's judge."""
    cheap = lineup.without_judge
    # A column of the judge's name in the lists is from an earlier run.
    opening = replace(
        opening, scores={n: own for n, own in opening.scores.items() if n != Judge.name}
    )
    if weights is None:
        # Cautious prices make a change look far less likely than it is.
        return replace(weighing_for(cheap, None, opening), sharpness=None)
    if Judge.name not in weights:
        raise InputError(
            "the weights were tuned without --llm.\nTune again with it, or give no --weights."
        )
    judging = weights.tuned_with.judging
    own = judging.weights if judging else weights | {Judge.name: 0.0}
    tuned_with = TunedWith(sharpness=judging.sharpness if judging else None)
    return weighing_for(cheap, Weights.of(own, tuned_with), opening)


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
            log.info("The weights have no prices for %s, so cautious ones apply.", proposer.flag)
            known |= dict.fromkeys(price_columns([proposer]), 0.0)
            known |= proposer.default_weights(lineup.lm_weight(weights))
    known |= weights
    if unweighed := [name for name in columns if name not in known]:
        log.warning("These columns have no weight, and do not count: %s.", ", ".join(unweighed))
    return {name: known.get(name, 0.0) for name in columns}
