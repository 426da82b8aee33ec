"""Scores of tags in context, and the best tag sequences of a sentence (Li 2005, eq. 2 to 6)."""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import fold, mix
from asrlm.core.kernels import kernel, leaf
from asrlm.estimation.backoff.hashed import HashedTable, log_probability
from asrlm.parsing.tagger.lexicon import MAX_TAGS, Words
from asrlm.parsing.tagger.senses import BOUNDARY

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
    """Eq. 6: P(tag | word, previous POS), with Witten-Bell back-off to P(tag | word)."""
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
    """From the log probability of each tag's POS in context to its score, up to a shared term.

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
    """Exact Viterbi search. `words` has a row per token, and so has the matrix that is returned."""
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
    """For each token of a corpus but the first."""
    for at in range(1, len(pos)):
        keys[at - 1] = pos_key(word_hashes[at], pos[at - 1], pos[at])
