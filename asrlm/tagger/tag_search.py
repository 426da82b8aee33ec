"""Scores of tags in context, and the best tag sequences of a sentence (Li 2005, eq. 2 to 6)."""

from typing import NamedTuple

import numpy as np

from asrlm.backoff.hashed import HashedTable, log_probability
from asrlm.core.kernels import kernel, leaf
from asrlm.tagger.lexicon import MAX_TAGS, Words
from asrlm.tagger.senses import BOUNDARY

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
def score_tags(
    model: TagModel, words: Words, word: int, previous_sense: int, scores: np.ndarray
) -> None:
    """From the log probability of each tag's POS in context to its score, up to a shared term.

    SWT predicts the tag and then the word, whose P(word | tag) follows from the lexicon by Bayes.
    WST has the word first, so the same terms are normalised over its tags.
    """
    total = 0.0
    for tag in range(len(scores)):
        pos, middle = words.pos[word, tag], model.middle_of[words.sense[word, tag]]
        scores[tag] += (
            model.affinity_weight * model.affinity[model.middle_of[previous_sense], middle]
        )
        scores[tag] += words.score[word, tag]
        scores[tag] -= model.pos_prior[pos]
        if model.word_first:
            total += np.exp(scores[tag])
    if model.word_first:
        for tag in range(len(scores)):
            scores[tag] -= np.log(total)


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
                    score_tags(model, words, at, sense, scores[:count])
                    for tag in range(count):
                        if before + scores[tag] > best[at, previous, tag]:
                            best[at, previous, tag] = before + scores[tag]
                            back[at, previous, tag] = older
        for at in range(stop - 1, start - 1, -1):
            describe(model, words, at, top_tag, tokens[at])
            top_previous, top_tag = back[at, top_previous, top_tag], top_previous
    return tokens
