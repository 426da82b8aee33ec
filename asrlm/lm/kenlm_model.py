"""A user's own ARPA file or KenLM binary, of words or of characters, queried through KenLM."""

import functools
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

from asrlm.core.checksums import checksum
from asrlm.core.errors import StrPath, changed_in_use
from asrlm.formats.corpora.arpa import LOG10_ZERO
from asrlm.formats.lists.records import LN_10
from asrlm.lm.characters import CharacterModel, WordWindows, character_costs
from asrlm.lm.kenlm_files import load_kenlm
from asrlm.lm.protocol import Predictions
from asrlm.text.corpus import SPECIAL_WORDS, UNK
from asrlm.text.files import chosen_encoding, fallback_encoding, rereadable
from asrlm.text.language import CHINESE, OTHER, Language
from asrlm.text.normalize import Normalizer, without_tags
from asrlm.text.numbers import FIGURE, Number, as_written, in_chinese
from asrlm.text.scripts import has_characters
from asrlm.text.texts import Texts
from asrlm.text.vocabulary import SpellingCosts, Vocabulary

_FIGURES = re.compile(FIGURE)
log = logging.getLogger(__name__)


class KenLM:
    def __init__(self, path: StrPath, encoding: str | None = None):
        self.path, self._encoding = Path(path).absolute(), chosen_encoding(encoding)
        with fallback_encoding(self._encoding):
            self._model, words = load_kenlm(path)
        self._file = Path(rereadable(path)).absolute()
        self._status = self._file.stat()
        words = [word for word in words if word.lower() not in SPECIAL_WORDS]
        self._known = set(words)
        log10s = {word: self._unigram(word) for word in words}
        self._unknown_credit = self._credit_for_unknown([*log10s.values(), self._unigram("</s>")])
        # Hypotheses are normalized, so the model's words are too. The likeliest spelling wins.
        self._numbers = {found for word in words for found in _FIGURES.findall(word)}
        self.language: Language = replace(CHINESE, normalize=Normalizer(self._read_number))
        normalize = self.language.normalize
        self._spelling = {normalize(word): word for word in sorted(words, key=log10s.__getitem__)}
        forms = [form for form in self._spelling if form and " " not in form]
        costs = [0.0] * len(SPECIAL_WORDS) + [-LN_10 * log10s[self._spelling[f]] for f in forms]
        self._vocabulary = Vocabulary([*SPECIAL_WORDS, *forms], np.array(costs, np.float32))

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_once, (self._file, self._encoding, self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        return checksum(self._file, self._status)[:16]

    def _read_number(self, number: Number) -> str:
        """As it is written if the model has those figures, or if it cannot spell them out."""
        if self._numbers and (
            self._numbers.issuperset(_FIGURES.findall(number.written)) or "一" not in self._known
        ):
            return as_written(number)
        return in_chinese(number)

    def _unigram(self, word: str) -> float:
        return float(self._model.score(word, bos=False, eos=False))

    def _credit_for_unknown(self, log10s: list[float]) -> float:
        """KenLM gives a missing <unk> log10 -100, which would outweigh every other score."""
        if (unknown := self._unigram("<unk>")) > LOG10_ZERO:
            return 0.0
        log.warning("%s has no <unk>, so unknown words score as its rarest word does.", self.path)
        return min((log10 for log10 in log10s if log10 > LOG10_ZERO), default=-10.0) - unknown

    @property
    def words(self) -> list[str]:
        """In their normalized form, by the number that `advance` takes."""
        return self._vocabulary.words

    def start_state(self) -> Any:
        state = kenlm.State()
        self._model.BeginSentenceWrite(state)
        return state

    def advance(self, state: Any, word: int) -> tuple[float, Any]:
        """The natural-log probability of a word, and the state after it."""
        after, form = type(state)(), self.words[word]
        log10 = self._model.BaseScore(state, self._spelling.get(form, form), after)
        return LN_10 * (log10 + self._unknown_credit * (word == UNK)), after

    def written(self, word: int) -> str:
        return self._spelling.get(self.words[word], self.words[word])

    @cached_property
    def character_model(self) -> CharacterModel:
        return WordWindows(self._score_phrases, character_costs(self._vocabulary))

    def _score_phrases(
        self, texts: Sequence[str], starts: Sequence[bool], ends: Sequence[bool]
    ) -> np.ndarray:
        log10s, spelling = [], self._spelling
        for words, bos, eos in zip(self._vocabulary.segment(texts), starts, ends):
            spelt = [spelling.get(word, "<unk>") for word in words]
            credit = self._unknown_credit * spelt.count("<unk>")
            log10s.append(self._model.score(" ".join(spelt), bos=bos, eos=eos) + credit)
        return LN_10 * np.array(log10s)

    def knows(self, word: str) -> bool:
        return word in self._spelling

    def _words(self, texts: Texts) -> list[list[str]]:
        """Chinese is segmented for this model. Spaced words stay whole if the model has them."""
        sentences, spoken = [], Texts(texts.written, self.language).spoken
        for text, form, cut in zip(texts.written, spoken, self._vocabulary.segment(spoken)):
            if has_characters(form):
                sentences.append([self._spelling.get(word, word) for word in cut])
            else:
                sentences.append(
                    [word for token in without_tags(text).split() for word in self._spelt(token)]
                )
        return sentences

    def _spelt(self, token: str) -> list[str]:
        if token in self._known:
            return [token]
        return [self._spelling.get(form, form) for form in OTHER.normalize(token).split()]

    def unknown_share(self, texts: Texts) -> float:
        words = list(chain.from_iterable(self._words(texts)))
        return sum(word not in self._known for word in words) / max(len(words), 1)

    def score(self, texts: Texts) -> np.ndarray:
        sentences = self._words(texts)
        unknown = [[word for word in words if word not in self._known] for words in sentences]
        scores = LN_10 * np.array([self._model.score(" ".join(words)) for words in sentences])
        credit = LN_10 * self._unknown_credit
        scores += [sum(credit - SpellingCosts().of(word) for word in words) for words in unknown]
        return scores

    def predict_batch(self, sentences: Sequence[str], names: Sequence[str]) -> Predictions:
        words = self._words(Texts(list(sentences)))
        found = self.predict_words(words, names)
        credit = LN_10 * self._unknown_credit * found.unknown
        return found._replace(columns={names[0]: found.columns[names[0]] + credit})

    def predict_words(self, sentences: Sequence[list[str]], names: Sequence[str]) -> Predictions:
        found = (self._model.full_scores(" ".join(words)) for words in sentences)
        log10, _, unknown = map(np.array, zip(*chain.from_iterable(found)))
        return Predictions({names[0]: LN_10 * log10}, unknown)


@functools.lru_cache(maxsize=8)
def _open_once(path: Path, encoding: str | None, fingerprint: str) -> KenLM:
    """A cluster worker loads a model for its first task, and keeps it."""
    model = KenLM(path, encoding)
    if model.fingerprint != fingerprint:
        raise changed_in_use(path)
    return model
