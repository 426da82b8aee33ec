"""Compare each recording of a run with the sources, and say where those were of no use."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from asrlm.formats.transcripts.recording import Recording
from asrlm.rescoring.sources.comparison import Comparison
from asrlm.rescoring.sources.pairing import Outcome
from asrlm.rescoring.sources.source import OtherTranscript
from asrlm.rescoring.sources.speech import Speech

_MUCH = 0.1  # of the speech
log = logging.getLogger(__name__)


@dataclass
class _Count:
    times: int = 0
    place: str = ""  # of the first

    def add(self, place: str) -> None:
        self.times, self.place = self.times + 1, self.place or place


class _Tally:
    def __init__(self, source: OtherTranscript):
        self.source, self.characters, self.missed = source, 0, 0
        self.outcomes, self.gaps = {outcome: _Count() for outcome in Outcome}, _Count()

    def compared(self, recording: Recording, speech: Speech) -> Comparison:
        comparison, outcome = self.source.pairing(recording.normalize).compare(recording, speech)
        if speech.units:
            self.outcomes[outcome].add(recording.segments[0].place)
        if outcome is not Outcome.UNRELATED:
            self.characters += len(recording.spoken)
            for gap in comparison.gaps:
                self.missed += gap.stop - gap.start
                self.gaps.add(recording.segments[gap.segment].place)
        return comparison

    def tell(self) -> None:
        name, recordings = self.source.name, sum(count.times for count in self.outcomes.values())
        if (unrelated := self.outcomes[Outcome.UNRELATED]).times:
            some = f"{unrelated.times} of the {recordings} recordings, such as the one"
            log.warning(
                "%s does not have the speech of %s at %s, and is not used there. "
                "Check that it is the right file.",
                *(name, some if recordings > 1 else "the recording", unrelated.place),
            )
        if (misnamed := self.outcomes[Outcome.MISNAMED]).times:
            log.warning(
                "%s has other speech under the same ids or file names, as at %s. "
                "It is aligned by its words there, and not by those names.",
                *(name, misnamed.place),
            )
        if self.gaps.times:
            places = f"{self.gaps.times} places" if self.gaps.times > 1 else "1 place"
            share = self.missed / max(self.characters, 1)
            log.log(
                logging.WARNING if share >= _MUCH else logging.INFO,
                "%s abstains in %s, %.1f%% of the speech, where one of the two skips, "
                "loops or says something else. The first is at %s.",
                *(name, places, 100 * share, self.gaps.place),
            )


def compare_all(
    recordings: Iterable[Recording], sources: Sequence[OtherTranscript]
) -> Iterator[Recording]:
    """Each gets its `comparisons`, in the order of the sources."""
    tallies = list(map(_Tally, sources))
    for recording in recordings:
        if tallies:
            speech = Speech([recording])
            recording.comparisons = [tally.compared(recording, speech) for tally in tallies]
        yield recording
    for tally in tallies:
        tally.tell()
