"""The tagged-sentence models: P(tree, tags, words) of the best analysis (BSDM) or of all (FSDM).

As in Li 2005, the tags and words are predicted by tables trained on the annotated text, and the
merges by the treebank's model.
"""

from typing import NamedTuple

import numpy as np

from asrlm.analyzer.partial import START, Parses
from asrlm.backoff.hashed import HashedTable
from asrlm.core.kernels import kernel
from asrlm.tagger.lexicon import Words
from asrlm.text.corpus import EOS
from asrlm.text.prefixes import Prefixes


class TaggedEvents(NamedTuple):
    """For each parse, the two predictions that its last word took."""

    tags: np.ndarray
    words: np.ndarray


def tag_numbers(words: Words) -> np.ndarray:
    """Number the distinct (POS, sense) pairs of the vocabulary, by word and place."""
    pairs = words.pos.astype(np.int64) << 32 | words.sense
    return np.unique(pairs, return_inverse=True)[1].reshape(pairs.shape).astype(np.int32)


def tagged_events(numbers: np.ndarray, parses: np.ndarray, word_first: bool) -> TaggedEvents:
    word, back = parses["word"], parses["back"]
    tag = numbers[word, parses["tag"]]
    if word_first:  # WST: eq. 6 and eq. 5
        tags, words = (tag, word, tag[back]), (word, word[back], word[back[back]])
    else:  # SWT: eq. 2 and eq. 3
        tags, words = (tag, tag[back], tag[back[back]]), (word, tag, word[back])
    return TaggedEvents(np.column_stack(tags), np.column_stack(words))


@kernel
def best_analyses(prefixes: Prefixes, beam: Parses) -> np.ndarray:
    """For each token, its parse in the best analysis of its whole sentence."""
    chosen = np.empty(len(prefixes.token_nodes), np.int64)
    parse = START
    for token in range(len(chosen) - 1, -1, -1):
        node = prefixes.token_nodes[token]
        parse = beam.starts[node] if prefixes.word[node] == EOS else beam.parses[parse].back
        chosen[token] = parse
    return chosen


def sentence_scores(
    tag_table: HashedTable,
    word_table: HashedTable,
    events: TaggedEvents,
    prefixes: Prefixes,
    beam: Parses,
) -> tuple[np.ndarray, np.ndarray]:
    """Natural logs by sentence: of the best analysis (eq. 11), and of their sum (eq. 10)."""
    alive = np.flatnonzero(_in_finished_analyses(beam))
    steps = np.zeros(len(beam.parses))
    steps[alive] = tag_table.log_probabilities(events.tags[alive])
    steps[alive] += word_table.log_probabilities(events.words[alive])
    return _best_and_total(steps, prefixes, beam)


@kernel
def _in_finished_analyses(beam: Parses) -> np.ndarray:
    alive = np.zeros(len(beam.parses), np.bool_)
    for at in range(len(alive) - 1, START, -1):
        if alive[at] or beam.parses[at].word == EOS:
            alive[at] = alive[beam.parses[at].back] = True
    alive[START] = False
    return alive


@kernel
def _best_and_total(
    steps: np.ndarray, prefixes: Prefixes, beam: Parses
) -> tuple[np.ndarray, np.ndarray]:
    for at in range(1, len(steps)):
        steps[at] += steps[beam.parses[at].back]
    best, total = np.full(len(prefixes.ends), -np.inf), np.full(len(prefixes.ends), -np.inf)
    for sentence, node in enumerate(prefixes.ends):
        for at in range(beam.starts[node], beam.starts[node + 1]):
            parse = beam.parses[at]
            joint = steps[at] + parse.merging + parse.waiting + parse.labelling
            best[sentence] = max(best[sentence], joint)
            total[sentence] = np.logaddexp(total[sentence], joint)
    return best, total
