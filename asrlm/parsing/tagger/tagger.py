"""The tagger that gives words a POS and a sense class, for the analyzer and for every parser."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asrlm.core.storage import Arrays, nest, unnest
from asrlm.core.text_hashing import text_hashes
from asrlm.estimation.backoff.estimate import estimate_in_memory
from asrlm.estimation.backoff.hashed import HashedTable
from asrlm.estimation.backoff.smoothing import Smoothing
from asrlm.formats.corpora.cilin import Thesaurus
from asrlm.formats.corpora.treebank import EMPTY, Sentence
from asrlm.parsing.tagger.lexicon import (
    Guesser,
    Lexicon,
    Words,
    check_pos_names,
    lexical_form,
    likely_tags,
    rank_tags,
)
from asrlm.parsing.tagger.senses import (
    BOUNDARY,
    NO_SENSE,
    Observation,
    Senses,
    estimate_senses,
    pos_given_sense,
)
from asrlm.parsing.tagger.tag_search import POS, SENSE, TagModel, best_tags, pos_keys
from asrlm.text.corpus import offsets_of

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
        """How many words carry a POS that the treebank did not have. `tag` replaces those."""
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
    """The distinct kinds of token, and the corpus in terms of them. Kind 0 parts sentences."""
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
