"""A stretch: about a thousand characters of a recording, as the masked model reads them."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import lazy, weighed_batches
from asrlm.pretrained.bert.model import Bert, Masking, Spacing, masked_vectors, words_of
from asrlm.sound.channel import Channel, channel_of
from asrlm.sound.sounds import CHARACTERS, ShortWords, numbered, sounds
from asrlm.speech.recording import COMMA, MARKS, Passage, Recording
from asrlm.text.language import CHINESE
from asrlm.text.scripts import to_simplified

_STRETCH = 1_000  # characters: enough to tell how bad they are, and a few seconds of work


def in_stretches(passages: Iterable[Passage]) -> Iterator[list[Passage]]:
    """Group passages into batches. How a recording is cut depends on that recording alone."""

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
    """Yield the runs of neighbouring passages in a batch. Tuning leaves gaps between them."""
    for recording, group in groupby(passages, attrgetter("recording")):
        cores = [passage.core for passage in group]
        start = stop = cores[0].start
        for core in cores:
            if recording.spoken[stop : core.start].strip(MARKS):
                yield recording, start, stop
                start = core.start
            stop = min(core.stop, len(recording.spoken))
        yield recording, start, stop


PADDING = 8  # silent characters at both ends, so that no window of a word runs over them
UNKNOWN_LOG = -20.0  # of a character that the model lacks
_MARGIN, _SURROUNDINGS = 32, 5_000  # characters on each side: for the model, and for terms
_PLAIN, _MASKED = Spacing(gap=0, context=8), Spacing(gap=3, context=12)
_CLAUSE = 24  # tokens at most, between two places where a plain window may end
_WORD_REACH = 4
_AS_IN_TRAINING = str.maketrans(",.?!;:“”", "，。？！；：「」")
MASK = -1  # in place of a character


class BertCharacters:
    """The simplified characters that the model has. They are the columns of its predictions."""

    def __init__(self, bert: Bert, channel: Channel):
        spelt = [token for token in bert.ids if len(token) == 1 and to_simplified(token) == token]
        numbers = numbered(spelt)
        has_sound = sounds().readings.shares[numbers, 0] > 0
        self.bert, self.channel, self.characters = bert, channel, numbers[has_sound]
        tokens = np.array([bert.ids[token] for token in spelt], int)[has_sound]
        self._output = bert.output.only(tokens)
        self.tokens = np.full(CHARACTERS + 1, bert.unknown)
        self.tokens[self.characters], self.tokens[MASK] = tokens, bert.mask
        self.columns = np.full(CHARACTERS, len(tokens))  # a last column stands for all the others
        self.columns[self.characters] = np.arange(len(tokens))
        self._odds: dict[int, np.ndarray] = {}

    def logs(self, vectors: np.ndarray) -> np.ndarray:
        logs = np.full((len(vectors), len(self.characters) + 1), UNKNOWN_LOG, np.float32)
        logs[:, :-1] = self._output.logs(vectors)
        return logs

    def odds(self, written: np.ndarray) -> np.ndarray:
        """(written, columns): the channel's log odds of each mistake, and 0 for no mistake."""
        new = np.array(sorted({*written.tolist()} - self._odds.keys()), int)
        if len(new):
            odds = np.full((len(new), len(self.characters) + 1), UNKNOWN_LOG, np.float16)
            odds[:, :-1] = self.channel.substituting(self.characters, new)
            odds[np.arange(len(new)), self.columns[new]] = 0
            self._odds.update(zip(new.tolist(), odds))
        return np.array([self._odds[number] for number in written.tolist()])


@functools.lru_cache(maxsize=2)
def characters_of(bert: Bert) -> BertCharacters:
    """The judge has learnt how far to trust the bundled channel, so it never gets another."""
    return BertCharacters(bert, channel_of(None))


class Probe(NamedTuple):
    """From the place `start` on, the stretch is shown with these characters, some of them MASK."""

    start: int
    characters: tuple[int, ...]


class Stretch:
    """`text` has a margin of context. Place p of it is place p + `offset` of the recording."""

    def __init__(self, alphabet: BertCharacters, recording: Recording, start: int, stop: int):
        first, last = max(start - _MARGIN, 0), min(stop + _MARGIN, len(recording.spoken))
        self.alphabet, self.offset, self._recording = alphabet, first - PADDING, recording
        self.text = recording.mandarin[first:last].center(last - first + 2 * PADDING)
        self.characters = numbered(self.text)
        self.is_open = np.zeros(len(self.text), bool)
        self.is_open[start - self.offset : stop - self.offset] = ~recording.is_fixed[start:stop]
        self.is_open &= alphabet.columns[self.characters] < len(alphabet.characters)
        self.places = np.flatnonzero(self.is_open)
        self._tokens, self._token_at = self._tokenized(_phrase_ends(recording, first, last))

    def _tokenized(self, phrase_ends: set[int]) -> tuple[list[int], np.ndarray]:
        """With the token at which each character's word starts."""
        bert, tokens, token_at = self.alphabet.bert, list[int](), np.zeros(len(self.text), int)
        for word in words_of(self.text):
            shown, at = word[0], word.start() + self.offset
            if at in phrase_ends:
                tokens += bert.tokens(COMMA)
            if shown in MARKS:
                shown = self._recording.written(at, at + 1).translate(_AS_IN_TRAINING)
            token_at[word.start() :] = len(tokens)
            tokens += bert.tokens(shown)
        return tokens, token_at

    @lazy
    def terms(self) -> ShortWords:
        """Of the recording around it."""
        start, stop = self.offset - _SURROUNDINGS, self.offset + len(self.text) + _SURROUNDINGS
        return ShortWords.of_text(numbered(self._recording.mandarin[max(start, 0) : stop]))

    def plain_vectors(self) -> np.ndarray:
        """(places, width), from a pass with nothing hidden."""
        clauses: list[list[int]] = []
        for at in self._token_at[self.places].tolist():
            if not clauses or at > clauses[-1][-1] + 1 or len(clauses[-1]) == _CLAUSE:
                clauses.append([])
            clauses[-1].append(at)
        questions = [
            Masking(c[0], c[-1] + 1, tuple(self._tokens[c[0] : c[-1] + 1]), tuple(range(len(c))))
            for c in clauses
        ]
        found = masked_vectors(self.alphabet.bert, self._tokens, questions, _PLAIN)
        return np.concatenate([found[question] for question in questions])

    def masked_logs(self, probes: Sequence[Probe]) -> dict[Probe, np.ndarray]:
        """(masks, columns) for each."""
        tokens, token_of = np.array(self._tokens), self.alphabet.tokens
        questions = []
        for start, characters in probes:
            at = self._token_at[start : start + len(characters)]
            shown = tokens[at[0] : at[-1] + 1].copy()
            shown[at - at[0]] = token_of[list(characters)]
            places = (at - at[0])[np.array(characters) == MASK]
            questions.append(
                Masking(int(at[0]), int(at[-1]) + 1, tuple(shown.tolist()), tuple(places.tolist()))
            )
        if not questions:
            return {}
        found = masked_vectors(self.alphabet.bert, self._tokens, questions, _MASKED)
        logs = self.alphabet.logs(np.concatenate([found[question] for question in questions]))
        return dict(zip(probes, np.split(logs, np.cumsum([len(q.places) for q in questions]))))


def _phrase_ends(recording: Recording, start: int, stop: int) -> set[int]:
    """Where there is no punctuation: the ends of cues that cut no word of the dictionary."""
    ends = set()
    for end in recording.cue_ends_in(start, stop):
        first = max(end - _WORD_REACH, 0)
        left, right = recording.mandarin[first:end], recording.mandarin[end : end + _WORD_REACH]
        cut = CHINESE.first_segmentation
        if left[-1] not in MARKS and cut(left + right) == cut(left) + cut(right):
            ends.add(end)
    return ends
