"""The dev speech that the judge learns from, in stretches, with what was said at each place."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

import asrlm
from asrlm.correction.homophones.stretch import in_stretches, spans_of
from asrlm.formats.common.values import ReadOptions
from asrlm.formats.reading import ListFile
from asrlm.sound.channel import Channel, channel_of
from asrlm.sound.confusions import Confusions, count_confusions
from asrlm.sound.sounds import SOUNDLESS, numbered, sounds
from asrlm.speech.recording import MARKS, Recording, Segment, recordings_of, single
from asrlm.text.normalize import normalize

# The characters that are taken from the start of each set.
UTTERANCES = {"wenet": 60_000, "whisper": 60_000}
RECORDINGS = {"commentary": 50_000, "readings": 100_000, "lectures": 40_000, "clean": 10_000}
# Users also bring text with no error in it. The references of these sets stand for that.
RIGHT = {"readings": 30_000, "lectures": 12_000}
COUNTED = {"weak": 1000, "magicdata": 1200, "chat": 1500}  # utterances, of the channel's own sets
MOST_ERRORS = 2  # of an utterance that the channel learns from, as in recipes/correct


class Sample(NamedTuple):
    set: str
    recording: Recording
    start: int
    stop: int
    said: np.ndarray  # by place of the recording; SOUNDLESS where nothing was
    channel: Channel


def samples(corpus: Path) -> Iterator[Sample]:
    for name, size in UTTERANCES.items():
        references = asrlm.read_transcripts(corpus / "onebest" / name / "dev.ref")
        segments = ListFile(corpus / "onebest" / name / "dev.hyp", ReadOptions()).segments()
        found = recordings_of((s._replace(ref=references[s.id]) for s in segments), normalize)
        yield from _cut(name, list(found), size, channel_of(None))
    for side, sizes in (("hyp", RECORDINGS), ("ref", RIGHT)):
        for name, size in sizes.items():
            files = sorted((corpus / "recordings" / name / "dev" / side).iterdir())
            recordings = list(map(_whole_recording, files))
            yield from _cut(f"{name}-{side}", recordings, size, channel_of(None))
    yield from _uncounted(corpus)


def _whole_recording(path: Path) -> Recording:
    reference = path.parent.with_name("ref") / path.name
    text, said = (file.read_text("utf-8") for file in (path, reference))
    return Recording([Segment(str(path), single(text), ref=said)], normalize)


def _uncounted(corpus: Path) -> Iterator[Sample]:
    """The bundled channel has counted these sets' mistakes, so they get one that has not."""
    taken, rest = {}, list[tuple[str, str]]()
    for name, count in COUNTED.items():
        folder = corpus / "onebest" / name
        references, texts = (asrlm.read_transcripts(folder / f) for f in ("dev.ref", "dev.hyp"))
        ids = np.random.default_rng(0).permutation(list(references))[:count].tolist()
        taken[name] = [Segment(i, single(texts[i]), ref=references[i], is_whole=True) for i in ids]
        held_out = {references[i] for i in ids}
        pairs = ((said, texts[i]) for i, said in references.items() if said not in held_out)
        rest += ((normalize(said), normalize(written)) for said, written in pairs)
    counts = count_confusions(pair for pair in rest if Levenshtein.distance(*pair) <= MOST_ERRORS)
    channel = Channel(Confusions(counts.characters))
    for name, segments in taken.items():
        recording = Recording(segments, normalize)
        yield from _cut(name, [recording], len(recording.spoken), channel)


def _cut(name: str, recordings: list[Recording], size: int, channel: Channel) -> Iterator[Sample]:
    said = {recording: _said(recording) for recording in recordings}
    for batch in in_stretches(p for recording in recordings for p in recording.passages()):
        for recording, start, stop in spans_of(batch):
            yield Sample(name, recording, start, stop, said[recording], channel)
            if (size := size - (stop - start)) <= 0:
                return


def _said(recording: Recording) -> np.ndarray:
    """Aligned by syllable, so that a homophone faces the character that it stands for."""
    spoken, said = recording.spoken, np.full(len(recording.spoken), SOUNDLESS)
    for segment, span in zip(recording.segments, recording.segment_spans()):
        places = np.array([at for at in range(*span) if spoken[at] not in MARKS], int)
        written, reference = numbered(spoken[at] for at in places), numbered(normalize(segment.ref))
        syllables = (sounds().readings.syllables[x, 0].tolist() for x in (written, reference))
        for kind, start, stop, first, last in Levenshtein.opcodes(*syllables).as_list():
            if kind in ("equal", "replace"):
                said[places[start:stop]] = reference[first:last]
    return said
