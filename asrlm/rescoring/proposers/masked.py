"""Homophones with no trained model: a masked model finds them, and a bundled judge weighs them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.core.lazy import lazy
from asrlm.formats.lists.list_table import ListTable
from asrlm.formats.transcripts.recording import Passage, Recording, recordings_of
from asrlm.formats.transcripts.segments import Segment, single
from asrlm.rescoring.masked.judging import judged_edits
from asrlm.rescoring.masked.network import bundled_networks
from asrlm.rescoring.masked.stretch import Stretch, alphabet_of
from asrlm.rescoring.masked.unsettled import unsettled
from asrlm.rescoring.proposers.disagreement import Disagreement
from asrlm.rescoring.proposers.proposer import NOVEL, Proposals, Proposer
from asrlm.rescoring.stretches import in_stretches, spans_of
from asrlm.sound.confusion_counts import UNSEEN_RATE, ConfusionCounts
from asrlm.sound.confusions import Confusions, Mistake
from asrlm.text.edits import SOUND, Edit, edited

if TYPE_CHECKING:
    from asrlm.lm.mlm.bert import Bert

JUDGE, _ALONE, _DOUBT = "mlm-judge", "mlm-alone", "mlm-doubt"
# Each column's bundled weight, and its summary.
_COLUMNS = {
    JUDGE: (1.0, "The bundled judge's log odds that a change by sound is right."),
    "mlm-edits": (-0.1, "The characters that those changes replace."),
    "mlm-unsettled": (-2.0, "Those that sound cannot settle: pronouns, particles, names."),
    "mlm-habit": (0.0, "How often tuning saw the very same mistakes."),
    "mlm-context": (0.0, "How often it saw them beside the same neighbours."),
    _ALONE: (0.0, "The changes that no other search proposes, and charges for."),
    _DOUBT: (0.0, "How far the recognizer's own list disagrees there."),
}
_NOVEL_WEIGHT = -2.5  # in lists, where the column `mlm` favours the change once more
_SOURCES, _EDITS_PER_LIST = 3, 5
Parts = tuple[Edit, list[Edit]]  # an edit, and what it does to the text as it is written


@dataclass(eq=False)
class MaskedHomophones(Proposer):
    bert: Bert
    confusions: Confusions | None
    flag = "--homophones"
    columns: ClassVar = {name: summary for name, (_, summary) in _COLUMNS.items()}
    is_in_log_odds = True

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        return {name: weight for name, (weight, _) in _COLUMNS.items()} | {NOVEL: _NOVEL_WEIGHT}

    @lazy
    def _counts(self) -> ConfusionCounts:
        return ConfusionCounts(self.confusions or Confusions())

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        by_recording = self._edits(passages)
        for passage, offered in zip(passages, edits):
            others = {edit[:3] for edit in offered}
            for edit in by_recording[passage.recording]:
                if passage.start <= edit.start and edit.stop <= passage.stop:
                    features = {**edit.features, _ALONE: float(edit[:3] not in others)}
                    offered.append(edit._replace(features=features))

    def _edits(self, passages: Iterable[Passage]) -> dict[Recording, list[Edit]]:
        found = defaultdict(list)
        for recording, start, stop in spans_of(passages):
            stretch = Stretch(alphabet_of(self.bert), recording, start, stop)
            for edit in judged_edits(stretch, bundled_networks()):
                features = dict(zip(self.columns, self._features(recording.spoken, edit)))
                found[recording].append(edit._replace(features=features, sources=(SOUND,)))
        return found

    def _features(self, spoken: str, edit: Edit) -> list[float]:
        changes = [(at, new) for at, new in enumerate(edit.text, edit.start) if new != spoken[at]]
        mistakes = (Mistake.within(spoken, at, at + 1, new) for at, new in changes)
        habit, context = map(sum, zip(*map(self._counts.features, mistakes)))
        unseen = len(changes) * math.log(UNSEEN_RATE)
        return [edit.gain, len(changes), unsettled(spoken, edit), habit - unseen, context, 1.0, 0.0]

    def propose(self, table: ListTable) -> Proposals:
        """It reads the first hypotheses. The next few get its edits too, where they agree.

        A text that another proposer has added gives way to a row with the features of both.
        """
        written, is_novel = table.texts.written, table.scores[NOVEL] > 0
        disagreement, sources, texts, features = Disagreement(table, written), [], [], []
        for number, offers in self._by_list(table).items():
            rows = range(*table.starts[number : number + 2])
            known = {written[row] for row in rows if not is_novel[row]}
            proposed = {written[row]: row for row in rows if is_novel[row]}
            for row in (row for row in rows[:_SOURCES] if not is_novel[row]):
                for chosen in _combinations(_transferred(offers, written[rows[0]], written[row])):
                    parts = sorted(part for _, parts in chosen for part in parts)
                    if (text := edited(written[row], parts)) not in known:
                        sums = {n: sum(edit.features[n] for edit, _ in chosen) for n in _COLUMNS}
                        sums[_ALONE] *= text not in proposed
                        sums[_DOUBT] = disagreement.at(row, (part.start for part in parts))
                        known.add(text)
                        sources.append(proposed.get(text, row))
                        texts.append(text)
                        features.append(list(sums.values()))
        by_column = dict(zip(self.columns, np.array(features).T))
        return Proposals(sources, texts, by_column, [row for row in sources if is_novel[row]])

    def _by_list(self, table: ListTable) -> dict[int, list[Parts]]:
        """Best first."""
        segments = [
            Segment(u.place, single(text), is_whole=True, speaker=u.speaker, number=number)
            for number, (u, text) in enumerate(zip(table.utterances, table.first_texts))
        ]
        recordings = recordings_of(segments, table.texts.language.normalize)
        by_list = defaultdict(list)
        for batch in in_stretches(p for recording in recordings for p in recording.passages()):
            for recording, edits in self._edits(batch).items():
                for edit in sorted(edits, key=attrgetter("gain"), reverse=True):
                    for number, parts in recording.placed([edit]).items():
                        by_list[number].append((edit, parts))
        return {number: offers[:_EDITS_PER_LIST] for number, offers in by_list.items()}


def _transferred(offers: Sequence[Parts], first: str, other: str) -> list[Parts]:
    """Those of the first hypothesis that fit the other, in its places."""
    fitting = []
    for edit, parts in offers:
        for start, moved, size in Levenshtein.opcodes(first, other).as_matching_blocks():
            if start <= parts[0].start and parts[-1].stop <= start + size:
                shift = moved - start
                fitting.append(
                    (edit, [p.moved(p.start + shift, p.stop + shift, p.text) for p in parts])
                )
                break
    return fitting


def _combinations(offers: Sequence[Parts]) -> Iterator[list[Parts]]:
    """Each alone, and the likely ones together."""
    together: list[Parts] = []
    for offer in offers:
        yield [offer]
        edit = offer[0]
        if edit.gain > 0 and all(e.stop <= edit.start or edit.stop <= e.start for e, _ in together):
            together = [*together, offer]
            yield together
