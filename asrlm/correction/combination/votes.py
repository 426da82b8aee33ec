"""--with: other recognizers propose their own text, and each has a vote on every row.

A source is one recognizer's transcript, and the first file is source 1. Untuned, sources that
differ little are copies and share a vote. A first decision of some sites then shows how often each
one is wrong, in its choice of a homophone and in sound.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.errors import log
from asrlm.correction.combination.differences import Differences, join_differences, touching_runs
from asrlm.correction.homophones.masked import HOPELESS, JUDGE
from asrlm.engine.proposer import Proposer, weight_of_a_nat
from asrlm.engine.selection import Ranker, choose
from asrlm.sound.alignment import phones_of
from asrlm.speech.edits import Edit, EditSet, edited, trimmed_key
from asrlm.speech.lists import POSTERIOR
from asrlm.speech.recording import Passage, Recording
from asrlm.speech.table import ListTable
from asrlm.text.scripts import units

EDITS, JUDGED, LENGTH = "source-edits", "source-judge", "source-length"
# Each column's weight beside a language model, and its summary.
_COLUMNS = {
    EDITS: (-0.45, "The stretches that are taken from another transcript."),
    JUDGED: (0.5, "How far the masked model's judge would have made those changes by itself."),
    LENGTH: (1.3, "The characters that a row adds, less those that it drops."),
}
_LM_NAT = 0.9
_LONGEST_PART = 3  # differences, where only a part of a run of them is taken
_MARGIN = 2  # characters on each side, within which two alignments of one text may differ
Key = tuple[int, int, str]


def distances(first: Sequence[str], other: Sequence[str]) -> np.ndarray:
    """Return the distance between two rows of units by character, and by sound in syllables."""
    by_sound = Levenshtein.distance(phones_of(first), phones_of(other)) / 2
    return np.array([Levenshtein.distance(first, other), by_sound])


class Votes(Proposer):
    """`by_source` has two columns for each source: its vote by character, and by sound."""

    def __init__(self, names: Sequence[str], has_mlm: bool):
        """`names` are those of the other transcripts."""
        self.names, self.has_mlm = names, has_mlm
        self.by_source = [(f"source{n}", f"source{n}-sound") for n in range(1, len(names) + 2)]
        summary = "How much nearer a row is to this transcript than the first file's text is."
        columns = {name: summary for pair in self.by_source for name in pair}
        columns |= {name: summary for name, (_, summary) in _COLUMNS.items()}
        self.columns = columns

    def are_weighed(self, weights: Mapping[str, float]) -> bool:
        return any(weights.get(name) for pair in self.by_source for name in pair)

    def weight_of_a_nat(self, lm_weight: float) -> float:
        """Return the scale of the votes against the language models, or 0 if there are none."""
        return weight_of_a_nat(lm_weight, self.has_mlm, _LM_NAT) if lm_weight or self.has_mlm else 0

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        scale = self.weight_of_a_nat(lm_weight)
        weights = {name: scale * weight for name, (weight, _) in _COLUMNS.items()}
        return dict.fromkeys(self.columns, 1.0) | weights

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """Add the others' edits. Drop a search's copies, whose penalties would count too."""
        for passage, offered in zip(passages, edits):
            recording, proposed = passage.recording, dict[Key, Edit]()
            for name, comparison in zip(self.names, recording.comparisons):
                for edit in _offers(recording, comparison, passage):
                    known = proposed.get(edit[:3], edit)
                    proposed[edit[:3]] = known._replace(sources=(*known.sources, name))
            judged: dict[Key, float] = {}
            for edit in offered if proposed else ():
                odds, key = edit.features.get(JUDGE, HOPELESS), trimmed_key(recording.spoken, edit)
                judged[key] = max(odds - HOPELESS, judged.get(key, 0.0))
            offered[:] = [e for e in offered if trimmed_key(recording.spoken, e) not in proposed]
            offered += (self._weighed(recording, edit, judged) for edit in proposed.values())

    def _weighed(self, recording: Recording, edit: Edit, judged: Mapping[Key, float]) -> Edit:
        odds = judged.get(edit[:3], 0.0)
        if len(edit.text) == edit.stop - edit.start:
            characters = enumerate(edit.text, edit.start)
            odds = max(odds, sum(judged.get((at, at + 1, new), 0.0) for at, new in characters))
        (marks,) = self.site_features(recording, [(edit,)])
        lead = sum(marks.get(by_character, 0.0) for by_character, _ in self.by_source)
        # A tie counts as likely, and the more so the more of the other's text it takes.
        gain = lead + _COLUMNS[JUDGED][0] * odds + 0.01 * (1 + edit.stop - edit.start)
        return edit._replace(gain=gain, features={EDITS: 1.0, JUDGED: odds})

    def site_features(
        self, recording: Recording, rows: Sequence[EditSet]
    ) -> Iterable[Mapping[str, float]]:
        """Count the votes. A source has none where it abstains, nor has the first where all do."""
        edits = [edit for row in rows for edit in row]
        spoken, comparisons = recording.spoken, recording.comparisons[: len(self.names)]
        start = max(min((edit.start for edit in edits), default=0) - _MARGIN, 0)
        stop = max((edit.stop + _MARGIN for edit in edits), default=0)
        by_source = [comparison.differences(start, stop) for comparison in comparisons]
        start = min([start, *(found[0].start for found in by_source if found)])
        stop = max([stop, *(found[-1].stop for found in by_source if found)])
        written = units(spoken[start:stop])
        heard = [written, *(units(edited(spoken, found, start, stop)) for found in by_source)]
        before = [distances(written, text) for text in heard]
        for row in rows:
            counted = [[e for e in row if not c.abstains(e.start, e.stop)] for c in comparisons]
            contested = [edit for edit in row if any(edit in some for some in counted)]
            marks = {
                LENGTH: float(len(units(edited(spoken, contested, start, stop))) - len(written))
            }
            for names, text, old, some in zip(self.by_source, heard, before, [contested, *counted]):
                if some:
                    new = distances(units(edited(spoken, some, start, stop)), text)
                    marks.update(zip(names, (old - new).tolist()))
            yield marks


def _offers(recording: Recording, comparison: Differences, passage: Passage) -> Iterator[Edit]:
    """Yield each run of differences as an edit, and its short parts too."""
    found = comparison.differences(passage.start, passage.stop)
    within = [edit for edit in found if passage.start <= edit.start and edit.stop <= passage.stop]
    for run in touching_runs(within):
        yield join_differences(recording, run)
        for size in range(1, min(_LONGEST_PART + 1, len(run))):
            yield from (
                join_differences(recording, run[at : at + size])
                for at in range(len(run) - size + 1)
            )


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


class Trust:
    """How far to trust each source where no weights say so. Arrays go by source."""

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
        """Return how alike each two sources are, from 1 for copies to 0 for the least alike."""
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
        """Weigh the votes by each source's errors in these sites, as `ranker` decides them."""
        for _ in range(2 if self._has_majority else 1):
            ranker = self.ranker(ranker, [choose(ranker, None, t) for t in sample if len(t)])
        return ranker

    def ranker(self, ranker: Ranker, decided: Sequence[ListTable] = ()) -> Ranker:
        """Give a ranker weights for the votes, by the `decided` sites if there are any yet."""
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
        """Return the weights by character and by sound, as (sources, 2)."""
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
        """Return each source's expected distance from the sites' rows, by kind of error."""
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
