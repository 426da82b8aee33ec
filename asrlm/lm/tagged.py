"""The tagged-sentence models: P(tree, tags, words) of the best analysis (BSDM) or of all (FSDM).

As in Li 2005, the tags and words are predicted by tables trained on the annotated text, and the
merges by the treebank's model.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.parsing.analyzer.partial import START, Parses
from asrlm.parsing.tagger.lexicon import Words
from asrlm.text.corpus import EOS
from asrlm.text.prefixes import Prefixes, add_ancestors


class TaggedEvents(NamedTuple):
    """For each parse, the two predictions that its last word took."""

    tags: np.ndarray
    words: np.ndarray


def tag_numbers(words: Words) -> np.ndarray:
    """Number the distinct (POS, sense) pairs of the vocabulary, by word and place."""
    pairs = words.pos.astype(np.int64) << 32 | words.sense
    return np.unique(pairs, return_inverse=True)[1].reshape(pairs.shape).astype(np.int32)


def tagged_events(
    numbers: np.ndarray, parses: np.ndarray, chosen: np.ndarray, word_first: bool
) -> TaggedEvents:
    """For the `chosen` parses."""
    back = parses["back"][chosen]
    last_three = chosen, back, parses["back"][back]
    word, word1, word2 = (parses["word"][at] for at in last_three)
    tag, tag1, tag2 = (numbers[parses["word"][at], parses["tag"][at]] for at in last_three)
    if word_first:  # WST: eq. 6 and eq. 5
        tags, words = (tag, word, tag1), (word, word1, word2)
    else:  # SWT: eq. 2 and eq. 3
        tags, words = (tag, tag1, tag2), (word, tag, word1)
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


def in_finished_analyses(beam: Parses) -> np.ndarray:
    """The parses that lead to the end of some sentence."""
    is_alive = beam.parses["word"] == EOS
    _mark_ancestors(beam.parses, is_alive)
    is_alive[START] = False
    return np.flatnonzero(is_alive)


@kernel
def _mark_ancestors(parses: np.ndarray, is_marked: np.ndarray) -> None:
    for at in range(len(parses) - 1, START, -1):
        if is_marked[at]:
            is_marked[parses[at].back] = True


def analysis_scores(
    steps: np.ndarray, prefixes: Prefixes, beam: Parses
) -> tuple[np.ndarray, np.ndarray]:
    """The joint score of each analysis of each sentence, and where each sentence's start.

    `steps` has, by parse, the log probability of its last word and tag.
    """
    totals = steps.copy()
    add_ancestors(beam.parses["back"].copy(), totals)
    sizes = np.diff(beam.starts)[prefixes.ends]
    starts = sizes.cumsum() - sizes
    finished = np.arange(sizes.sum()) + np.repeat(beam.starts[prefixes.ends] - starts, sizes)
    parses = beam.parses[finished]
    return totals[finished] + parses["merging"] + parses["waiting"] + parses["labelling"], starts
