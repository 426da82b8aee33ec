"""The weights that apply until some are tuned."""

import logging
from collections.abc import Sequence

from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import ASR, PARTS, RANK
from asrlm.formats.lists.scales import SCALE_OF, plain_name
from asrlm.lm.protocol import LanguageModel
from asrlm.rescoring.active_columns import Lineup
from asrlm.rescoring.first_pass import trust_asr
from asrlm.rescoring.proposers.proposer import UNTUNED_LM_WEIGHT, default_feature_weights
from asrlm.scoring.columns.column import Untuned
from asrlm.scoring.columns.low import Low
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.scripts import has_han

_NATS_PER_RANK = 2.0  # what one place in the list is worth, where there is no score
_FREQUENCY_DISCOUNT = 0.7
_ENOUGH_WORDS = 500  # to judge a vocabulary by
_MAX_UNKNOWN_SHARE = 0.02
log = logging.getLogger(__name__)


def default_weights(
    recognizer: Sequence[str], lineup: Lineup, first_batch: ListTable
) -> dict[str, float]:
    """Cautious weights, under which the models settle close calls and little else.

    Of the recognizer's columns only one counts: its score, or else its order.
    """
    log.info("No weights were given, so cautious defaults apply. `asrlm tune` finds better ones.")
    known = (RANK, *PARTS, *SCALE_OF)
    if unknown := [name for name in recognizer if plain_name(name) not in known]:
        log.warning(
            "These columns do not count until they are tuned: %s. "
            "If one is the recognizer's score, name it with --score-column.",
            ", ".join(unknown),
        )
    sources = lineup.language_models.items()
    unfit = [
        name for model, names in sources if _is_too_small(model, first_batch) for name in names
    ]
    counting = {column.name: column for column in lineup.columns if column.name not in unfit}
    shares = sum(column.share for column in counting.values() if column.is_language_model)
    untuned = Untuned(UNTUNED_LM_WEIGHT if shares else 0.0, shares, 0.0)
    weights = dict.fromkeys([*recognizer, *lineup.added], 0.0) | default_feature_weights(
        lineup.proposers, untuned.total_weight
    )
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


def _is_too_small(model: LanguageModel, first_batch: ListTable) -> bool:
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
