"""The tags that a word may take. A tag is a part of speech (POS) with one of Cilin's sense classes.

No sense-tagged corpus is public. A word's candidates therefore come from the thesaurus, or from
words that end in the same character, and EM decides among them from their neighbours.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.estimation import maxent
from asrlm.formats.corpora.treebank import Thesaurus
from asrlm.text.corpus import SPECIAL_WORDS, text_hashes
from asrlm.text.language import OTHER, TRADITIONAL
from asrlm.text.scripts import has_han

BOUNDARY, NO_SENSE = 0, 1
RESERVED_SENSES = ("<s>", "_")
_EM_ROUNDS = 8
_MAX_CANDIDATES = 12


class Senses:
    """The classes by number, and which of them a word may have."""

    def __init__(self, names: list[str], read_classes: Callable[[], dict[str, list[int]]]):
        self.names = names
        self._read_classes = read_classes
        self.middle_of = np.unique([name[:2] for name in names], return_inverse=True)[1]
        self.top_of = np.unique([name[:1] for name in names], return_inverse=True)[1]

    @classmethod
    def from_thesaurus(cls, thesaurus: Thesaurus, others: set[str]) -> "Senses":
        found = others.union(*thesaurus.values()) - set(RESERVED_SENSES)
        names = [*RESERVED_SENSES, *sorted(found)]
        number = {name: at for at, name in enumerate(names)}
        classes = {word: [number[code] for code in codes] for word, codes in thesaurus.items()}
        return cls(names, classes.copy)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Senses":
        return cls(unpack_strings(arrays["sense_names"]), partial(_stored_classes, arrays))

    def to_arrays(self) -> Arrays:
        classes = self.classes_of.values()
        return {
            "sense_names": pack_strings(self.names),
            "thesaurus_words": pack_strings(list(self.classes_of)),
            "thesaurus_sizes": np.array([len(found) for found in classes], np.int16),
            "thesaurus_classes": np.array([c for found in classes for c in found], np.int32),
        }

    @cached_property
    def classes_of(self) -> dict[str, list[int]]:
        """Each word's classes. Scoring never needs them, so they are read on first use."""
        return self._read_classes()

    @property
    def thesaurus(self) -> Thesaurus:
        return {word: [self.names[c] for c in found] for word, found in self.classes_of.items()}

    @cached_property
    def _by_last_character(self) -> dict[str, list[int]]:
        counts: dict[str, Counter[int]] = defaultdict(Counter)
        for word, classes in self.classes_of.items():
            counts[word[-1]].update(classes)
        return {last: [sense for sense, _ in seen.most_common(3)] for last, seen in counts.items()}

    def candidates(self, word: str) -> list[int]:
        found = self.classes_of.get(word) or self._by_last_character.get(word[-1], [NO_SENSE])
        return found[:_MAX_CANDIDATES]


def _stored_classes(arrays: Arrays) -> dict[str, list[int]]:
    flat, ends = arrays["thesaurus_classes"].tolist(), arrays["thesaurus_sizes"].cumsum().tolist()
    classes = (flat[start:end] for start, end in zip([0, *ends], ends))
    return dict(zip(unpack_strings(arrays["thesaurus_words"]), classes))


class Observation(NamedTuple):
    """A kind of treebank token. Its sense is NO_SENSE unless the treebank gives one."""

    word: str
    pos: int
    sense: int


def pos_given_sense(senses: Senses, kinds: Sequence[Observation], pos_count: int) -> np.ndarray:
    """Estimate P(POS | second-level class), mostly from the words that have a single class."""
    counts = np.full((senses.middle_of.max() + 1, pos_count), 0.02)
    for word, pos, _ in kinds:
        classes = senses.classes_of.get(word, [])
        for sense in classes:
            counts[senses.middle_of[sense], pos] += 1 / len(classes) ** 2
    return (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)


def estimate_senses(
    senses: Senses, kinds: Sequence[Observation], tokens: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run EM over `tokens`, which index `kinds`.

    Returns each kind's candidate senses, their probabilities, and the affinity between the
    second-level classes of neighbours: P(class | previous class) / P(class).
    """
    candidates = np.zeros((len(kinds), _MAX_CANDIDATES), np.int64)
    prior = np.zeros(candidates.shape)
    for row, (word, pos, sense) in enumerate(kinds):
        found = senses.candidates(word) if sense == NO_SENSE else [sense]
        candidates[row, : len(found)] = found
        prior[row, : len(found)] = fit[senses.middle_of[found], pos]
    shares = prior = prior / prior.sum(axis=1, keepdims=True)
    affinity = np.ones((len(fit), len(fit)))
    for _ in range(_EM_ROUNDS):
        counts, pairs = _expected_counts(tokens, senses.middle_of[candidates], shares, affinity)
        shares = (counts + prior) * prior**0.5  # the POS still counts, however frequent the word
        shares /= shares.sum(axis=1, keepdims=True)
        chance = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
        affinity = (pairs + 5) / (chance + 5)
    return candidates, shares, affinity


@kernel
def _expected_counts(
    tokens: np.ndarray, classes: np.ndarray, shares: np.ndarray, affinity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run forward-backward over the corpus. Boundary tokens make its sentences independent."""
    width = shares.shape[1]
    forward = np.zeros((len(tokens), width))
    forward[0] = shares[tokens[0]]
    for at in range(1, len(tokens)):
        before, kind = tokens[at - 1], tokens[at]
        for old in range(width):
            if forward[at - 1, old] > 0:
                for new in range(width):
                    step = affinity[classes[before, old], classes[kind, new]] * shares[kind, new]
                    forward[at, new] += forward[at - 1, old] * step
        forward[at] /= forward[at].sum()
    counts, pairs = np.zeros_like(shares), np.zeros_like(affinity)
    posterior = forward[-1].copy()
    for at in range(len(tokens) - 1, 0, -1):
        before, kind = tokens[at - 1], tokens[at]
        counts[kind] += posterior
        earlier = np.zeros(width)
        for new in range(width):
            if posterior[new] > 0:
                links = forward[at - 1] * affinity[:, classes[kind, new]][classes[before]]
                links *= posterior[new] / links.sum()
                earlier += links
                for old in range(width):
                    pairs[classes[before, old], classes[kind, new]] += links[old]
        posterior = earlier
    return counts, pairs


MAX_TAGS = 4
_WEAKEST_TAG = 0.01  # of the likeliest tag's probability
_LATER_NUMERALS = frozenset("两京俩倆拐洞皕秭鈎钩")  # `str.isnumeric` has them from 3.13
_CLUES = ("first", "last", "ending", "length", "shape", "jieba", "sense", "middle", "tops")
_GUESS = maxent.compile_templates(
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
    """Refuse too many POS tags. The first name is the boundary's, and not the treebank's."""
    maxent.check_outcomes(len(names) - 1, "POS tags", maxent.MAX_OUTCOMES - 1)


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
        weights = maxent.new_weights(19)
        features = maxent.hash_rows(_GUESS, _clues(senses, words), weights)
        fitted = maxent.fit_classifier(
            maxent.new_learner(weights, 0.2), features, pos, pos_count, epochs=5
        )
        return cls(senses, fitted, pos_count)

    def guess(self, words: list[str]) -> np.ndarray:
        features = maxent.hash_rows(_GUESS, _clues(self.senses, words), self.weights)
        probabilities = np.exp(maxent.classify(self.weights, features, self.pos_count))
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
    """Test as Python 3.11 does, since stored weights must not depend on its Unicode version."""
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
        """Return a row of tags for each of `words`, which may repeat."""
        forms = {word: lexical_form(word) for word in dict.fromkeys(words)}
        new = [form for form in dict.fromkeys(forms.values()) if form not in self._row_of]
        guesses = zip(new, self.guesser.guess(new)) if new else ()
        guessed = rank_tags(new, [likely_tags(self.senses, self.fit, *pair) for pair in guesses])
        new_row = {form: row for row, form in enumerate(new, len(self.known))}
        row_of = {word: self._row_of.get(form, new_row.get(form)) for word, form in forms.items()}
        everything = Words(*map(np.concatenate, zip(self.known_tags, guessed)))
        return everything.take(np.array([row_of[word] for word in words], np.int64))

    def look_up_vocabulary(self, vocabulary: Sequence[str]) -> Words:
        """Look up a vocabulary, whose <s> and </s> take the boundary tag alone."""
        words = self.look_up(vocabulary)
        edges = slice(1, len(SPECIAL_WORDS))
        words.spelling[edges] = words.pos[edges] = words.sense[edges] = BOUNDARY
        words.score[edges] = [0] + [-np.inf] * (MAX_TAGS - 1)
        return words

    def to_arrays(self) -> Arrays:
        return {
            "pos_names": pack_strings(self.pos_names),
            **self.senses.to_arrays(),
            "guesser": maxent.compact(self.guesser.weights),
            "fit": self.fit,
            "known": pack_strings(self.known),
            **nest("tags", dict(zip(Words._fields[1:], self.known_tags[1:]))),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Lexicon":
        senses = Senses.from_arrays(arrays)
        pos_names, known = unpack_strings(arrays["pos_names"]), unpack_strings(arrays["known"])
        check_pos_names(pos_names)
        guesser = Guesser(senses, maxent.expand(arrays["guesser"]), len(pos_names))
        tags = Words(_spellings(known), **unnest("tags", arrays))
        return cls(pos_names, guesser, arrays["fit"], known, tags)
