"""The weights that apply until some are tuned."""

import logging
from collections.abc import Collection, Sequence

from asrlm.formats.lists import ASR, PARTS, RANK, NBestList
from asrlm.formats.scales import SCALE_OF, plain_name
from asrlm.language_models.scorer import LanguageModel
from asrlm.model_folder.columns import BONUSES, CACHE, EDITS, LENGTH, NOVEL
from asrlm.text.normalize import UNKNOWN_MARK, has_han, normalize

_LM_WEIGHT = 0.2  # shared among all the language models
_NATS_PER_UNIT = 4.0  # about what a language model charges for a character or a word
_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_FREQUENCY_DISCOUNT = 0.7
_ENOUGH_WORDS = 500  # to judge a vocabulary by
_MAX_UNKNOWN_SHARE = 0.02
log = logging.getLogger(__name__)


def default_weights(
    recognizer: Sequence[str], added: Sequence[str], by: str, unfit: Collection[str]
) -> dict[str, float]:
    """Cautious weights, under which the models settle close calls and little else.

    Of the recognizer's columns only `by` counts: its score, or its order. `unfit` do not count.
    """
    log.info("No weights were given, so cautious defaults apply. `asrlm tune` finds better ones.")
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )
    weights = dict.fromkeys([*recognizer, *added], 0.0)
    weights[by] = 1.0 if by == ASR else _NATS_PER_RANK
    if EDITS in added:
        weights[EDITS] = -_NATS_PER_UNIT
    left_out = ("low", CACHE, NOVEL, EDITS, *BONUSES, *unfit)
    if models := [name for name in added if name not in left_out]:
        weights |= dict.fromkeys(models, _LM_WEIGHT / len(models))
        # Each token costs a language model something. Unless that is paid back, tokens vanish.
        weights[LENGTH] = _LM_WEIGHT * _NATS_PER_UNIT
    if by == RANK and models and "low" in added and "low" not in unfit:
        # With no score to defend a rare word, it would lose to a common one for that alone.
        # Taking most of the frequency out leaves the context, which can be trusted further.
        weights["low"] = -_LM_WEIGHT * _FREQUENCY_DISCOUNT
        weights[LENGTH] *= 1 - _FREQUENCY_DISCOUNT
        weights[RANK] /= 2
    return {name: round(weight, 6) for name, weight in weights.items()}


def is_too_small(model: LanguageModel, opening: Sequence[NBestList]) -> bool:
    """Whether a model lacks so many spaced words that, untuned, it would add errors.

    Chinese is not judged, since a model spells out the words that it lacks.
    """
    words = unknown = 0
    for nbest in opening:
        if nbest.hyps and not has_han(nbest.best):
            hyps = [normalize(hyp.text).replace(UNKNOWN_MARK, "").split() for hyp in nbest.hyps]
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
