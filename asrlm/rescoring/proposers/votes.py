"""--with: what other recognizers heard. Each proposes its own text, and has a say on every row."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from asrlm.formats.transcripts.recording import Passage, Recording
from asrlm.rescoring.masked.judging import HOPELESS
from asrlm.rescoring.proposers.masked import JUDGE
from asrlm.rescoring.proposers.proposer import Proposer, weight_of_a_nat
from asrlm.rescoring.sources.comparison import Comparison, joined, touching_runs
from asrlm.sound.phones import phones_of
from asrlm.text.edits import Edit, EditSet, edited, trimmed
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
    """Between two rows of units: by character, and by sound, in syllables."""
    by_sound = Levenshtein.distance(phones_of(first), phones_of(other)) / 2
    return np.array([Levenshtein.distance(first, other), by_sound])


class Votes(Proposer):
    """`by_source` has a pair of columns for each source: its vote by character, and by sound.

    The first file is source 1. Their default weights come from `sources.trust`.
    """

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
        """It is 0 in a plain vote."""
        return weight_of_a_nat(lm_weight, self.has_mlm, _LM_NAT) if lm_weight or self.has_mlm else 0

    def default_weights(self, lm_weight: float) -> Mapping[str, float]:
        scale = self.weight_of_a_nat(lm_weight)
        weights = {name: scale * weight for name, (weight, _) in _COLUMNS.items()}
        return dict.fromkeys(self.columns, 1.0) | weights

    def add_edits(self, passages: Sequence[Passage], edits: Sequence[list[Edit]]) -> None:
        """A search by sound charges for a mistake that nobody else heard, so its copy gives way."""
        for passage, offered in zip(passages, edits):
            recording, proposed = passage.recording, dict[Key, Edit]()
            for name, comparison in zip(self.names, recording.comparisons):
                for edit in _offers(recording, comparison, passage):
                    known = proposed.get(edit[:3], edit)
                    proposed[edit[:3]] = known._replace(sources=(*known.sources, name))
            judged: dict[Key, float] = {}
            for edit in offered if proposed else ():
                odds, key = edit.features.get(JUDGE, HOPELESS), trimmed(recording.spoken, edit)
                judged[key] = max(odds - HOPELESS, judged.get(key, 0.0))
            offered[:] = [e for e in offered if trimmed(recording.spoken, e) not in proposed]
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
        """A source has no say on an edit where it abstains. Where all do, the first has none."""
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


def _offers(recording: Recording, comparison: Comparison, passage: Passage) -> Iterator[Edit]:
    """Each run of differences, and its short parts."""
    found = comparison.differences(passage.start, passage.stop)
    within = [edit for edit in found if passage.start <= edit.start and edit.stop <= passage.stop]
    for run in touching_runs(within):
        yield joined(recording, run)
        for size in range(1, min(_LONGEST_PART + 1, len(run))):
            yield from (joined(recording, run[at : at + size]) for at in range(len(run) - size + 1))
