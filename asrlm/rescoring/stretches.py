"""Stretches: pieces of a recording, of about a thousand characters, that a masked model reads."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter

from asrlm.core.jobs import weighed_batches
from asrlm.formats.transcripts.recording import MARKS, Passage, Recording

_STRETCH = 1_000  # characters: enough to tell how bad they are, and a few seconds of work


def in_stretches(passages: Iterable[Passage]) -> Iterator[list[Passage]]:
    """Batches. How a recording is cut depends on that recording alone."""

    def size(passages: Iterable[Passage]) -> int:
        return sum(len(passage.core) for passage in passages)

    def stretches() -> Iterator[list[Passage]]:
        for _, of_recording in groupby(passages, attrgetter("recording")):
            held: list[Passage] = []
            for stretch in weighed_batches(of_recording, lambda p: len(p.core), _STRETCH):
                if held and 2 * size(stretch) >= _STRETCH:  # a short end joins the one before it
                    yield held
                    held = []
                held += stretch
            yield held

    return (list(chain(*batch)) for batch in weighed_batches(stretches(), size, _STRETCH // 2))


def spans_of(passages: Iterable[Passage]) -> Iterator[tuple[Recording, int, int]]:
    """Of a batch. Tuning leaves passages out, and a stretch then falls into several spans."""
    for recording, group in groupby(passages, attrgetter("recording")):
        cores = [passage.core for passage in group]
        start = stop = cores[0].start
        for core in cores:
            if recording.spoken[stop : core.start].strip(MARKS):
                yield recording, start, stop
                start = core.start
            stop = min(core.stop, len(recording.spoken))
        yield recording, start, stop
