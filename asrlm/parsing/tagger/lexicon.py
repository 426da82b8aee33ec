"""The tags that a word may take. A tag is a POS with a sense class."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.core.text_hashing import text_hashes
from asrlm.estimation.maxent.features import (
    MAX_OUTCOMES,
    check_outcomes,
    classify,
    compile_templates,
    hash_rows,
    new_weights,
)
from asrlm.estimation.maxent.learner import compact, expand, fit_classifier, new_learner
from asrlm.parsing.tagger.senses import BOUNDARY, Senses
from asrlm.text.corpus import SPECIAL_WORDS
from asrlm.text.language import OTHER, TRADITIONAL
from asrlm.text.scripts import has_han

MAX_TAGS = 4
_WEAKEST_TAG = 0.01  # of the likeliest tag's probability
_LATER_NUMERALS = frozenset("两京俩倆拐洞皕秭鈎钩")  # `str.isnumeric` has them from 3.13
_CLUES = ("first", "last", "ending", "length", "shape", "jieba", "sense", "middle", "tops")
_GUESS = compile_templates(
    _CLUES,
    """length, shape, first, last, ending, first length, last length, jieba, jieba length,
    jieba last, sense, middle, tops, tops jieba, middle jieba, shape last""",
)


class Words(NamedTuple):
    """A row per word. Tags come likeliest first; unused places have a score of -inf."""

    spelling: np.ndarray  # int64 (words, 3): hash, first character, last character
    pos: np.ndarray  # int32 (words, MAX_TAGS)
    sense: np.ndarray  # int32 (words, MAX_TAGS)
    score: np.ndarray  # float32 (words, MAX_TAGS): natural log of P(tag | word)

    def take(self, rows: np.ndarray) -> "Words":
        return Words(*(column[rows] for column in self))


def check_pos_names(names: list[str]) -> None:
    """The first name is the boundary's, which the treebank does not have."""
    check_outcomes(len(names) - 1, "POS tags", MAX_OUTCOMES - 1)


def lexical_form(word: str) -> str:
    """Return the form under which a word is looked up: normalized, but in its own script."""
    return (TRADITIONAL if has_han(word) else OTHER).normalize(word) or word


@dataclass(frozen=True)
class Guesser:
    """P(POS | word) from its characters, its Cilin classes and jieba's dictionary."""

    senses: Senses
    weights: np.ndarray
    pos_count: int

    @classmethod
    def train(cls, senses: Senses, words: list[str], pos: np.ndarray, pos_count: int) -> "Guesser":
        weights = new_weights(19)
        features = hash_rows(_GUESS, _clues(senses, words), weights)
        fitted = fit_classifier(new_learner(weights, 0.2), features, pos, pos_count, epochs=5)
        return cls(senses, fitted, pos_count)

    def guess(self, words: list[str]) -> np.ndarray:
        features = hash_rows(_GUESS, _clues(self.senses, words), self.weights)
        probabilities = np.exp(classify(self.weights, features, self.pos_count))
        probabilities[:, BOUNDARY] = 0
        return probabilities


def _clues(senses: Senses, words: list[str]) -> np.ndarray:
    import rjieba  # takes a moment to load its dictionary

    clues: list[str] = []
    for word in words:
        names = [senses.names[sense] for sense in senses.classes_of.get(word, [])] or [""]
        shape = f"{word.isalpha()} {_is_numeric(word)} {_is_numeric(word[0])} {word.isascii()}"
        jieba = " ".join(tag for _, tag in rjieba.tag(word, False)[-2:]) if has_han(word) else ""
        clues += [word[0], word[-1], word[-3 if word.isascii() else -2 :], str(min(len(word), 5))]
        clues += [shape, jieba, names[0], names[0][:2], "".join(sorted({n[:1] for n in names}))]
    return text_hashes(clues).reshape(len(words), len(_CLUES))


def _is_numeric(text: str) -> bool:
    """Stored weights depend on this, so it must not change with Python's version of Unicode."""
    return text.isnumeric() and _LATER_NUMERALS.isdisjoint(text)


def rank_tags(words: list[str], tags: Sequence[dict[tuple[int, int], float]]) -> Words:
    """Keep each word's likeliest (POS, sense) pairs."""
    pos, sense = np.zeros((2, len(words), MAX_TAGS), np.int32)
    shares = np.zeros((len(words), MAX_TAGS), np.float32)
    for row, options in enumerate(tags):
        for place, tag in enumerate(sorted(options, key=lambda tag: -options[tag])[:MAX_TAGS]):
            (pos[row, place], sense[row, place]), shares[row, place] = tag, options[tag]
    shares[shares < _WEAKEST_TAG * shares[:, :1]] = 0
    with np.errstate(divide="ignore"):
        score = np.log(shares / shares.sum(axis=1, keepdims=True))
    return Words(_spellings(words), pos, sense, score.astype(np.float16).astype(np.float32))


def _spellings(words: list[str]) -> np.ndarray:
    ends = np.array([(ord(word[0]), ord(word[-1])) for word in words], np.int64).reshape(-1, 2)
    return np.column_stack([text_hashes(words), ends])


def likely_tags(
    senses: Senses, fit: np.ndarray, word: str, pos_shares: np.ndarray
) -> dict[tuple[int, int], float]:
    """Pair each likely POS of a word with the sense that fits it best."""
    options = senses.candidates(word)
    likely = np.argsort(-pos_shares, kind="stable")[:MAX_TAGS]
    best = fit[senses.middle_of[options]][:, likely].argmax(axis=0)
    return {(pos, options[at]): pos_shares[pos] for pos, at in zip(likely.tolist(), best.tolist())}


@dataclass(frozen=True)
class Lexicon:
    pos_names: list[str]  # "coarse fine"
    guesser: Guesser
    fit: np.ndarray  # P(POS | second-level class)
    known: list[str]  # the treebank's words
    known_tags: Words

    @property
    def senses(self) -> Senses:
        return self.guesser.senses

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {word: row for row, word in enumerate(self.known)}

    def look_up(self, words: Sequence[str]) -> Words:
        """A row for each of `words`, which may repeat."""
        forms = {word: lexical_form(word) for word in dict.fromkeys(words)}
        new = [form for form in dict.fromkeys(forms.values()) if form not in self._row_of]
        guesses = zip(new, self.guesser.guess(new)) if new else ()
        guessed = rank_tags(new, [likely_tags(self.senses, self.fit, *pair) for pair in guesses])
        new_row = {form: row for row, form in enumerate(new, len(self.known))}
        row_of = {word: self._row_of.get(form, new_row.get(form)) for word, form in forms.items()}
        everything = Words(*map(np.concatenate, zip(self.known_tags, guessed)))
        return everything.take(np.array([row_of[word] for word in words], np.int64))

    def look_up_vocabulary(self, vocabulary: Sequence[str]) -> Words:
        """Like `look_up`, for a vocabulary whose <s> and </s> take the boundary tag alone."""
        words = self.look_up(vocabulary)
        edges = slice(1, len(SPECIAL_WORDS))
        words.spelling[edges] = words.pos[edges] = words.sense[edges] = BOUNDARY
        words.score[edges] = [0] + [-np.inf] * (MAX_TAGS - 1)
        return words

    def to_arrays(self) -> Arrays:
        return {
            "pos_names": pack_strings(self.pos_names),
            **self.senses.to_arrays(),
            "guesser": compact(self.guesser.weights),
            "fit": self.fit,
            "known": pack_strings(self.known),
            **nest("tags", dict(zip(Words._fields[1:], self.known_tags[1:]))),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Lexicon":
        senses = Senses.from_arrays(arrays)
        pos_names, known = unpack_strings(arrays["pos_names"]), unpack_strings(arrays["known"])
        check_pos_names(pos_names)
        guesser = Guesser(senses, expand(arrays["guesser"]), len(pos_names))
        tags = Words(_spellings(known), **unnest("tags", arrays))
        return cls(pos_names, guesser, arrays["fit"], known, tags)
