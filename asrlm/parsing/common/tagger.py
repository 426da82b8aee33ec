"""The tagger that gives words a POS and a sense class, and its search (Li 2004)."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel, leaf
from asrlm.core.storage import Arrays, nest, unnest
from asrlm.estimation.backoff import estimate_in_memory
from asrlm.estimation.counts import Smoothing
from asrlm.estimation.hashed import HashedTable, log_probability
from asrlm.formats.corpora.treebank import EMPTY, Sentence, Thesaurus
from asrlm.parsing.common.lexicon import (
    BOUNDARY,
    MAX_TAGS,
    NO_SENSE,
    Guesser,
    Lexicon,
    Observation,
    Senses,
    Words,
    check_pos_names,
    estimate_senses,
    lexical_form,
    likely_tags,
    pos_given_sense,
    rank_tags,
)
from asrlm.text.corpus import offsets_of, text_hashes

# The columns of a token: what any parsing model may know about a tagged word.
TOKEN_FIELDS = ("word", "pos", "coarse", "sense", "middle", "top", "first", "last")
WORD, POS, COARSE, SENSE, MIDDLE, TOP, FIRST, LAST = range(len(TOKEN_FIELDS))
TOKEN_WIDTH = len(TOKEN_FIELDS)


class TagModel(NamedTuple):
    coarse_of: np.ndarray  # by POS
    middle_of: np.ndarray  # by sense: Cilin's second level
    top_of: np.ndarray  # by sense: Cilin's first level
    pos_trigram: HashedTable
    pos_prior: np.ndarray  # natural log of P(POS)
    affinity: np.ndarray  # natural log of P(class | previous class) / P(class), second level
    word_first: bool  # WST, as opposed to SWT
    # The classes come from EM, so their bigram is trusted less than the POS.
    affinity_weight: float = 0.5
    # For eq. 6: rows of (`pos_key`, count), sorted.
    pos_counts: np.ndarray = np.empty((0, 2), np.int32)


@leaf
def describe(model: TagModel, words: Words, word: int, tag: int, token: np.ndarray) -> None:
    """Fill in the token of a word with the tag at place `tag` of its row."""
    pos, sense = words.pos[word, tag], words.sense[word, tag]
    token[WORD] = words.spelling[word, 0]
    token[FIRST], token[LAST] = words.spelling[word, 1], words.spelling[word, 2]
    token[POS], token[COARSE] = pos, model.coarse_of[pos]
    token[SENSE], token[MIDDLE], token[TOP] = sense, model.middle_of[sense], model.top_of[sense]


@leaf
def count_tags(words: Words, word: int) -> int:
    count = 0
    while count < MAX_TAGS and words.score[word, count] > -np.inf:
        count += 1
    return count


@leaf
def pos_key(word_hash: int, previous_pos: int, pos: int) -> int:
    return mix(fold(word_hash, previous_pos), pos) >> 32


@leaf
def _pos_count(counts: np.ndarray, key: int) -> int:
    low, high = 0, len(counts) - 1
    while low < high:
        middle = (low + high) // 2
        if counts[middle, 0] < key:
            low = middle + 1
        else:
            high = middle
    return counts[low, 1] if len(counts) and counts[low, 0] == key else 0


@leaf
def _score_word_first(
    counts: np.ndarray, words: Words, word: int, previous_pos: int, scores: np.ndarray
) -> None:
    """Score P(tag | word, previous POS), backed off to P(tag | word) by Witten-Bell (eq. 6)."""
    seen = kinds = 0.0
    for tag in range(len(scores)):
        pos, pos_share = words.pos[word, tag], 0.0
        for other in range(len(scores)):
            pos_share += np.exp(words.score[word, other]) * (words.pos[word, other] == pos)
        count = _pos_count(counts, pos_key(words.spelling[word, 0], previous_pos, pos))
        sense_share = np.exp(words.score[word, tag]) / pos_share
        scores[tag] = count * sense_share
        seen += count * sense_share
        kinds += (count > 0) * sense_share
    kinds = max(kinds, 1.0)
    for tag in range(len(scores)):
        scores[tag] = np.log(
            (scores[tag] + kinds * np.exp(words.score[word, tag])) / (seen + kinds)
        )


@leaf
def score_tags(
    model: TagModel,
    words: Words,
    word: int,
    previous_pos: int,
    previous_sense: int,
    scores: np.ndarray,
) -> None:
    """Turn the log probability of each tag's POS in context into its score, up to a constant.

    SWT predicts the tag and then the word, whose P(word | tag) follows from the lexicon by Bayes.
    WST predicts the tag from the word.
    """
    if model.word_first:
        _score_word_first(model.pos_counts, words, word, previous_pos, scores)
        return
    for tag in range(len(scores)):
        pos, middle = words.pos[word, tag], model.middle_of[words.sense[word, tag]]
        scores[tag] += (
            model.affinity_weight * model.affinity[model.middle_of[previous_sense], middle]
        )
        scores[tag] += words.score[word, tag]
        scores[tag] -= model.pos_prior[pos]


@kernel
def best_tags(model: TagModel, words: Words, offsets: np.ndarray) -> np.ndarray:
    """Return a token for each row of `words`, with its best tag by an exact Viterbi search."""
    tokens = np.empty((offsets[-1], TOKEN_WIDTH), np.int64)
    # By position, the previous word's tag and this word's tag.
    best = np.full((offsets[-1], MAX_TAGS, MAX_TAGS), -np.inf)
    back = np.zeros((offsets[-1], MAX_TAGS, MAX_TAGS), np.int8)
    context, scores = np.empty(2, np.int64), np.empty(MAX_TAGS)
    for sentence in range(len(offsets) - 1):
        start, stop = offsets[sentence], offsets[sentence + 1]
        top, top_previous, top_tag = -np.inf, 0, 0
        for at in range(start, stop + 1):
            for older in range(MAX_TAGS if at > start else 1):
                for previous in range(MAX_TAGS if at > start else 1):
                    before = best[at - 1, older, previous] if at > start else 0.0
                    if before == -np.inf:
                        continue
                    context[0] = words.pos[at - 1, previous] if at > start else BOUNDARY
                    context[1] = words.pos[at - 2, older] if at > start + 1 else BOUNDARY
                    if at == stop:
                        if not model.word_first:
                            before += log_probability(model.pos_trigram, context, BOUNDARY)
                        if before > top:
                            top, top_previous, top_tag = before, older, previous
                        continue
                    sense = words.sense[at - 1, previous] if at > start else BOUNDARY
                    count = count_tags(words, at)
                    for tag in range(count):
                        scores[tag] = log_probability(
                            model.pos_trigram, context, words.pos[at, tag]
                        )
                    score_tags(model, words, at, context[0], sense, scores[:count])
                    for tag in range(count):
                        if before + scores[tag] > best[at, previous, tag]:
                            best[at, previous, tag] = before + scores[tag]
                            back[at, previous, tag] = older
        for at in range(stop - 1, start - 1, -1):
            describe(model, words, at, top_tag, tokens[at])
            top_previous, top_tag = back[at, top_previous, top_tag], top_previous
    return tokens


@kernel
def pos_keys(word_hashes: np.ndarray, pos: np.ndarray, keys: np.ndarray) -> None:
    """Fill in the `pos_key` of each token of a corpus but the first."""
    for at in range(1, len(pos)):
        keys[at - 1] = pos_key(word_hashes[at], pos[at - 1], pos[at])


_GUESS_COUNT = 0.5  # the guesser's pseudo-count for a treebank word
_WEAKEST_SENSE = 0.5  # of the likeliest sense of the same word and POS


class Tagged(NamedTuple):
    """Sentences end to end."""

    tokens: np.ndarray  # int64 (words, TOKEN_WIDTH)
    offsets: np.ndarray  # int64 (sentences + 1,)


class TagColumns(NamedTuple):
    coarse: tuple[str, ...]
    fine: tuple[str, ...]
    senses: tuple[str, ...]


@dataclass(frozen=True)
class Tagger:
    lexicon: Lexicon
    model: TagModel

    @cached_property
    def _pos_number(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.lexicon.pos_names)}

    @cached_property
    def _sense_number(self) -> dict[str, int]:
        names = self.lexicon.senses.names
        return {name: number for number, name in enumerate(names) if number > NO_SENSE}

    def unknown_pos(self, sentences: Sequence[Sentence]) -> int:
        """Count the words whose POS the treebank did not have. `tag` replaces those."""
        known = {tuple(name.split(" ", 1)) for name in self.lexicon.pos_names}
        return sum(tag not in known for s in sentences for tag in zip(s.coarse, s.fine))

    def tag(self, sentences: Sequence[Sentence]) -> Tagged:
        """Keep the POS and senses that the sentences have, and choose the rest."""
        words = self.lexicon.look_up([word for sentence in sentences for word in sentence.words])
        offsets = offsets_of(len(sentence.words) for sentence in sentences)
        given_pos, given_sense = np.full((2, offsets[-1]), -1)
        for start, stop, sentence in zip(offsets.tolist(), offsets[1:].tolist(), sentences):
            if sentence.fine:
                given_pos[start:stop] = [self._pos_number.get(t, -1) for t in sentence.pos_tags]
            if sentence.senses:
                given_sense[start:stop] = [self._sense_number.get(s, -1) for s in sentence.senses]
        _restrict(words, words.pos, given_pos)
        _restrict(words, words.sense, given_sense)
        return Tagged(best_tags(self.model, words, offsets), offsets)

    def columns(self, tokens: np.ndarray) -> TagColumns:
        pos = np.array([name.split(" ", 1) for name in self.lexicon.pos_names], object)
        senses = np.array(self.lexicon.senses.names, object)
        coarse, fine = pos[tokens[:, POS]].T
        return TagColumns(tuple(coarse), tuple(fine), tuple(senses[tokens[:, SENSE]]))

    def to_arrays(self) -> Arrays:
        return {
            **nest("lexicon", self.lexicon.to_arrays()),
            **nest("pos_trigram", self.model.pos_trigram._asdict()),
            "pos_prior": self.model.pos_prior,
            "affinity": self.model.affinity,
            "pos_counts": self.model.pos_counts,
            "word_first": np.array(self.model.word_first),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Tagger":
        lexicon = Lexicon.from_arrays(unnest("lexicon", arrays))
        trigram = HashedTable(**unnest("pos_trigram", arrays))
        word_first = bool(arrays["word_first"])
        model = _model(lexicon, trigram, arrays["pos_prior"], arrays["affinity"], word_first)
        return cls(lexicon, model._replace(pos_counts=arrays["pos_counts"]))


def _restrict(words: Words, column: np.ndarray, given: np.ndarray) -> None:
    """Leave each word the tags that agree with `given`, or else its first tag, made to agree."""
    rows = np.flatnonzero(given >= 0)
    agrees = (column[rows] == given[rows, None]) & (words.score[rows] > -np.inf)
    agrees[~agrees.any(axis=1), 0] = True
    column[rows] = given[rows, None]
    words.score[rows] = np.where(agrees, words.score[rows], -np.inf)
    order = np.argsort(~agrees, axis=1, kind="stable")
    for array in (words.pos, words.sense, words.score):
        array[rows] = np.take_along_axis(array[rows], order, axis=1)


def _model(
    lexicon: Lexicon,
    trigram: HashedTable,
    prior: np.ndarray,
    affinity: np.ndarray,
    word_first: bool,
) -> TagModel:
    coarse_of = np.unique([name.split()[0] for name in lexicon.pos_names], return_inverse=True)[1]
    levels = (lexicon.senses.middle_of, lexicon.senses.top_of)
    return TagModel(coarse_of, *levels, trigram, prior, affinity, word_first)


def train_tagger(
    sentences: Sequence[Sentence], thesaurus: Thesaurus, *, word_first: bool = False
) -> Tagger:
    untagged = f"{EMPTY} {EMPTY}"
    tags = [sentence.pos_tags or [untagged] * len(sentence.words) for sentence in sentences]
    pos_names = ["<s> <s>", *sorted({tag for row in tags for tag in row})]
    check_pos_names(pos_names)
    if not any(word in thesaurus for sentence in sentences for word in sentence.words):
        thesaurus = {}  # another language
    senses = Senses.from_thesaurus(
        thesaurus, {s for sentence in sentences for s in sentence.senses}
    )
    kinds, tokens = _observe(sentences, tags, pos_names, senses)
    fit = pos_given_sense(senses, kinds, len(pos_names))
    candidates, shares, affinity = estimate_senses(senses, kinds, tokens, fit)

    pos_of = np.array([kind.pos for kind in kinds])
    guesser = Guesser.train(senses, [kind.word for kind in kinds[1:]], pos_of[1:], len(pos_names))
    seen: dict[str, Counter[tuple[int, int]]] = defaultdict(Counter)
    shares[shares < _WEAKEST_SENSE * shares.max(axis=1, keepdims=True)] = 0
    counts = shares / shares.sum(axis=1, keepdims=True) * np.bincount(tokens)[:, None]
    for row, place in zip(*np.nonzero(counts[1:])):
        word, pos, _ = kinds[row + 1]
        seen[word][pos, candidates[row + 1, place]] += counts[row + 1, place]
    known = sorted(seen)
    options = []
    for word, guess in zip(known, guesser.guess(known)):
        guess[[pos for pos, _ in seen[word]]] = 0
        options.append(likely_tags(senses, fit, word, _GUESS_COUNT * guess) | dict(seen[word]))
    lexicon = Lexicon(pos_names, guesser, fit, known, rank_tags(known, options))

    pos = pos_of[tokens]
    older = np.where(pos[:-1] == BOUNDARY, BOUNDARY, np.roll(pos, 2)[1:])
    events = np.column_stack([pos[1:], pos[:-1], older])
    trigram = estimate_in_memory(events, Smoothing(len(pos_names)))
    prior = np.log(np.bincount(pos) / len(pos)).astype(np.float32)
    model = _model(lexicon, trigram, prior, np.log(affinity).astype(np.float32), word_first)
    keys = np.empty(len(pos) - 1, np.int32)
    pos_keys(text_hashes(kind.word for kind in kinds)[tokens], pos, keys)
    pos_counts = np.column_stack(np.unique(keys, return_counts=True)).astype(np.int32)
    return Tagger(lexicon, model._replace(pos_counts=pos_counts))


def _observe(
    sentences: Sequence[Sentence], tags: list[list[str]], pos_names: list[str], senses: Senses
) -> tuple[list[Observation], np.ndarray]:
    """Return the kinds of token, and the corpus as their numbers. Kind 0 parts sentences."""
    pos_number = {name: number for number, name in enumerate(pos_names)}
    sense_number = {name: number for number, name in enumerate(senses.names)}
    kinds = {Observation("", BOUNDARY, BOUNDARY): 0}
    tokens = [0]
    for sentence, row in zip(sentences, tags):
        for word, tag, sense in zip(sentence.words, row, sentence.senses or [EMPTY] * len(row)):
            kind = Observation(lexical_form(word), pos_number[tag], sense_number[sense])
            tokens.append(kinds.setdefault(kind, len(kinds)))
        tokens.append(0)
    return list(kinds), np.array(tokens)
