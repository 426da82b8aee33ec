"""How far to trust each source where no weights say so, from their agreement and the models.

Sources that differ little are copies, and share a vote. A first decision of some sites then shows
how often each one is wrong, in its choice of a homophone and in sound.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.lists.records import POSTERIOR
from asrlm.formats.transcripts.recording import Passage
from asrlm.rescoring.proposers.votes import EDITS, LENGTH, Votes, distances
from asrlm.rescoring.selection import Ranker, choose
from asrlm.text.edits import edited
from asrlm.text.scripts import units

# These go by kind of error: the wrong homophone, and the wrong sound. All are from dev sets.
_USUAL_RATES, _LEAST_RATE = np.array([0.035, 0.02]), 0.003
_USUAL_NATS = np.array([0.15, 1.95])  # that a source's vote is worth against such an error
_BY_OWN_RATE, _BY_COMMON_RATE = np.array([1.2, 0.9]), 0.65  # per nat of a lower rate
# Between just two, only the language model tells who is wrong, and it misses what reads well.
_BY_OWN_RATE_OF_TWO = np.array([1.2, 0.45])
_WITHOUT_MLM = 2.0  # more nats, since other models tell homophones apart far worse
_LEAST_NATS = 0.05
_PRIOR_CHARACTERS = 300  # that are taken to have had the usual rates
_INDEPENDENT = 0.08  # the share of characters, from which on two sources are never copies
_USUAL_DISPUTES, _TELLING_DISPUTES = 0.02, 3  # fewer are too few to tell a copy by
_COPY = 0.7  # of `likeness`
_PLAIN_VOTE, _FIRST_WINS_TIES = 2.0, 1.2
_LENGTH_IN_CLOSE_CALLS = 0.3  # the rest makes up for a language model, which comes later
_PIECE = 40  # characters that are compared at once
log = logging.getLogger(__name__)


class Trust:
    """Arrays go by source, with the first file first."""

    def __init__(self, votes: Votes, sample: Iterable[Passage], lm_weight: float):
        self.votes, count = votes, len(votes.by_source)
        self._scale = votes.weight_of_a_nat(lm_weight)
        self._compared, self._distances = np.zeros((count, count)), np.zeros((count, count, 2))
        for passage in sample:
            for start in range(passage.core.start, passage.core.stop, _PIECE):
                self._compare(passage, start, min(start + _PIECE, passage.core.stop, passage.stop))
        self._likeness = self._found_likeness()
        self.copy_of: list[int] = (self._likeness >= _COPY).argmax(axis=1).tolist()
        self._has_majority = len(set(self.copy_of)) > 2

    def _compare(self, passage: Passage, start: int, stop: int) -> None:
        spoken = passage.recording.spoken
        texts = {0: units(spoken[start:stop])}
        for source, comparison in zip(range(1, len(self._compared)), passage.recording.comparisons):
            if start < stop and not comparison.abstains(start, stop):
                found = comparison.differences(start, stop)
                within = [edit for edit in found if start <= edit.start and edit.stop <= stop]
                texts[source] = units(edited(spoken, within, start, stop))
        for one, other in combinations(texts, 2):
            self._compared[[one, other], [other, one]] += stop - start
            self._distances[[one, other], [other, one]] += distances(texts[one], texts[other])

    def _found_likeness(self) -> np.ndarray:
        """From 1 for copies to 0 for the two that differ most."""
        rates = self._distances[:, :, 0] / np.maximum(self._compared, 1)
        widest = np.clip(rates.max(), _USUAL_DISPUTES, _INDEPENDENT)
        disputes = widest * self._compared
        certainty = disputes**2 / (disputes**2 + _TELLING_DISPUTES**2)
        likeness = (np.maximum(1 - rates / widest, 0) * certainty) ** 2
        names = ["", *self.votes.names]
        return np.where(np.equal.outer(names, names), 1.0, likeness)

    def warn(self) -> None:
        names = ["the first file", *self.votes.names]
        for source, original in enumerate(self.copy_of):
            if source != original:
                problem = "%s is nearly the same as %s, so the two share one vote."
                log.warning(problem, names[source], names[original])
        if not self._scale and not self._has_majority:
            log.warning(
                "With no language model, it takes two other recognizers to outvote the first. "
                "Give --mlm bert-base-chinese, or another --with."
            )

    def refine(self, ranker: Ranker, sample: Sequence[ListTable]) -> Ranker:
        """By the errors that each source makes in these sites, as `ranker` decides them."""
        for _ in range(2 if self._has_majority else 1):
            ranker = self.ranker(ranker, [choose(ranker, None, t) for t in sample if len(t)])
        return ranker

    def ranker(self, ranker: Ranker, decided: Sequence[ListTable] = ()) -> Ranker:
        """With weights for the votes. `decided` has the sites of the sample, once they are."""
        shares = 1 / self._likeness.sum(axis=1)
        if self._scale:
            nats = self._scale * self._nats(shares, decided)
        else:
            nats = np.outer(_PLAIN_VOTE * shares, [1.0, 0.0])
            nats[np.equal(self.copy_of, 0)] *= _FIRST_WINS_TIES
        pairs = zip(self.votes.by_source, nats.round(4).tolist())
        weights = {name: weight for names, two in pairs for name, weight in zip(names, two)}
        if close := ranker.of_close_calls:
            length = {LENGTH: _LENGTH_IN_CLOSE_CALLS * self._scale, EDITS: 0.0}
            close = close.with_weights(weights | length)
        return replace(ranker.with_weights(weights), of_close_calls=close)

    def _nats(self, shares: np.ndarray, decided: Sequence[ListTable]) -> np.ndarray:
        """(sources, 2): the weights by character and by sound."""
        if not any(self.copy_of):  # one recognizer, which the models judge as they do when alone
            return np.zeros((len(shares), 2))
        rates = self._error_rates(decided) if decided else np.tile(_USUAL_RATES, (len(shares), 1))
        lower = np.log(_USUAL_RATES / rates)
        common = np.average(lower, axis=0, weights=shares)
        slopes = _BY_OWN_RATE if self._has_majority else _BY_OWN_RATE_OF_TWO
        nats = _USUAL_NATS + slopes * (lower - common) + _BY_COMMON_RATE * common
        nats += 0 if self.votes.has_mlm else _WITHOUT_MLM
        homophone = np.maximum(nats[:, 0], _LEAST_NATS)
        # Another sound is another character too, so it gets both weights.
        return shares[:, None] * np.column_stack([homophone, np.maximum(nats[:, 1] - homophone, 0)])

    def _error_rates(self, decided: Sequence[ListTable]) -> np.ndarray:
        """Each source's expected distance from the sites' rows, by kind of error."""
        errors = self._distances[0].copy()
        for table in decided:
            shares = table.notes[POSTERIOR]
            errors -= [
                [shares @ table.scores[name] for name in two] for two in self.votes.by_source
            ]
        errors[:, 0] -= errors[:, 1]
        characters = np.append(self._compared[0].max(), self._compared[0, 1:])[:, None]
        errors = np.maximum(errors, 0) + _LEAST_RATE * characters + _USUAL_RATES * _PRIOR_CHARACTERS
        return np.asarray(errors / (characters + _PRIOR_CHARACTERS))
