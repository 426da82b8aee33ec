"""What every language model can do, and how each predicts characters for the search by sound."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.estimation.hashed import NONE
from asrlm.estimation.packed import BackoffTable
from asrlm.sound import sounds
from asrlm.sound.candidates import ORDER
from asrlm.text.corpus import BOS, EOS, UNK
from asrlm.text.language import Language, Texts
from asrlm.text.normalize import UNKNOWN_MARK
from asrlm.text.vocabulary import Vocabulary, build_prefixes, ngram_events, sentence_totals

_WINDOW = 4  # characters of context that a word model gets
_START, _END = "^", "$"
# The natural-log probability of some words, which may start a sentence and may end it.
ScorePhrases = Callable[[Sequence[str], Sequence[bool], Sequence[bool]], np.ndarray]


class CharacterModel(Protocol):
    """It predicts rows of (symbol, nearest, next, ...), in the symbols of `sound.sounds`."""

    costs: np.ndarray  # by character: minus its log frequency, or infinity
    candidates: int  # how many it can afford to be asked about, for each character
    is_ngram: bool  # of characters, and so quick enough to score whole sentences with

    def predict(self, events: np.ndarray) -> np.ndarray: ...


def character_costs(vocabulary: Vocabulary) -> np.ndarray:
    lengths = list(map(len, vocabulary.words))
    masses = np.bincount(
        sounds.numbered(vocabulary.words),
        np.exp(-vocabulary.costs).repeat(lengths),
        sounds.CHARACTERS,
    )
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log(masses / masses.sum()))


class CharacterTable:
    """A character n-gram."""

    candidates, is_ngram = 40, True

    def __init__(self, table: BackoffTable, order: int, vocabulary: Vocabulary):
        self._table, self._order, self.costs = table, order, character_costs(vocabulary)
        self._ids = np.full(sounds.FIRST_SYMBOL + sounds.CHARACTERS + 1, UNK, np.int32)
        singles = [at for at, word in enumerate(vocabulary.words) if len(word) == 1]
        self._ids[sounds.numbered(vocabulary.words[at] for at in singles) + sounds.FIRST_SYMBOL] = (
            singles
        )
        self._ids[[BOS, EOS, sounds.SOUNDLESS + sounds.FIRST_SYMBOL, NONE]] = BOS, EOS, UNK, NONE

    def predict(self, events: np.ndarray) -> np.ndarray:
        numbered_events = np.empty((len(events), min(self._order, events.shape[1])), np.int32)
        _renumber(events, self._ids, numbered_events)
        return self._table.log_probabilities_in_runs(numbered_events)


@kernel
def _renumber(events: np.ndarray, ids: np.ndarray, renumbered: np.ndarray) -> None:
    for row in range(len(renumbered)):
        for column in range(renumbered.shape[1]):
            renumbered[row, column] = ids[events[row, column]]


class WordWindows:
    """A word model. A character costs what it adds to the score of the few before it."""

    candidates, is_ngram = 16, False

    def __init__(self, score: ScorePhrases, costs: np.ndarray):
        self._score, self.costs = score, costs
        spelt = [
            UNKNOWN_MARK,
            _START,
            _END,
            *map(sounds.character_of, range(sounds.SOUNDLESS)),
            UNKNOWN_MARK,
            " ",
        ]
        self._spelt = np.array(spelt)  # by symbol; NONE takes the last

    def predict(self, events: np.ndarray) -> np.ndarray:
        windows = np.ascontiguousarray(self._spelt[events[:, _WINDOW::-1]])
        longer = windows.view(f"U{_WINDOW + 1}").ravel().tolist()
        shorter = [window[:-1] for window in longer]
        distinct = list(dict.fromkeys(longer + shorter))
        scores = self._score(
            [window.strip(f" {_START}{_END}") for window in distinct],
            [_START in window for window in distinct],
            [_END in window for window in distinct],
        )
        score_of = dict(zip(distinct, scores.tolist()))
        return np.array([score_of[new] - score_of[old] for new, old in zip(longer, shorter)])


class EvenMixture:
    is_ngram = False

    def __init__(self, first: CharacterModel, second: CharacterModel):
        self._first = first
        self._second = second
        self.candidates = min(first.candidates, second.candidates)
        self.costs = np.log(2) - np.logaddexp(-first.costs, -second.costs)

    def predict(self, events: np.ndarray) -> np.ndarray:
        masses = np.exp(self._first.predict(events)) + np.exp(self._second.predict(events))
        return np.asarray(np.log(masses / 2))


def sentence_scores(model: CharacterModel, sentences: Sequence[str]) -> np.ndarray:
    prefixes = build_prefixes(sounds.symbols_of(sentences))
    return sentence_totals(prefixes, model.predict(ngram_events(prefixes, ORDER)))


class Predictions(NamedTuple):
    """Each word's natural-log probability given its prefix alone. Sentence ends are words too."""

    columns: dict[str, np.ndarray]
    unknown: np.ndarray  # bool, by word


class LanguageModel(Protocol):
    @property
    def path(self) -> object: ...

    @property
    def language(self) -> Language: ...

    @property
    def character_model(self) -> CharacterModel: ...

    def knows(self, word: str) -> bool:
        """Tell whether a normalized word is in the vocabulary."""

    def unknown_share(self, texts: Texts) -> float:
        """Return the share of unknown words, as this model cuts the texts."""

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        """Predict the words of normalized sentences."""

    def predict_words(self, sentences: Sequence[list[str]], names: Sequence[str]) -> Predictions:
        """Predict words as they are."""
