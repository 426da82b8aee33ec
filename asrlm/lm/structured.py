"""The structured language models of Li 2005, over the analyzer's partial parses.

The headword model (HTM, section 2.2) predicts a word from the heads that its prefix exposes. The
tagged-sentence models give P(tree, tags, words) of the best analysis (BSDM) or of all (FSDM). Their
tags and words are predicted by tables trained on the annotated text, and their merges by the
treebank's model.
"""

from typing import NamedTuple

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel, leaf
from asrlm.estimation.packed import BackoffTable
from asrlm.parsing.analyzer.moves import START, Parses
from asrlm.parsing.common.lexicon import Words
from asrlm.text.corpus import EOS
from asrlm.text.vocabulary import Prefixes, add_ancestors

SYMBOLS = (
    *("word1", "word1_pos", "word1_sense"),  # the last word
    *("word2", "word2_pos", "word2_sense", "word3"),  # those before it
    *("head1", "head1_sense", "head1_merge", "head2", "head2_sense"),  # the exposed heads (eq. 13)
    *("other", "other_pos", "other_sense"),  # the nearest exposed head before word1
    "far",  # the nearest before word2
    "depth",  # how far back head2 lies (eq. 21)
)
_HISTORY = np.dtype([(name, np.int32) for name in SYMBOLS])


def symbol_columns(names: str) -> list[int]:
    """Return the columns of `histories` that a context names. It writes word1_pos as word1.pos."""
    return [SYMBOLS.index(name) for name in names.replace(".", "_").split()]


def histories(words: Words, parses: np.ndarray) -> np.ndarray:
    """Return a row of SYMBOLS for each parse: what it tells about the next word."""
    rows = np.empty(len(parses), _HISTORY)
    _describe(words, parses, rows)
    return rows.view(np.int32).reshape(-1, len(SYMBOLS))


@kernel
def _describe(words: Words, parses: np.ndarray, rows: np.ndarray) -> None:
    for at in range(len(parses)):
        top, row = parses[at], rows[at]
        second, before = parses[top.below], parses[top.back]
        other = at if top.position < top.length else np.int64(top.below)
        far = other
        while far != START and parses[far].position >= top.length - 1:
            far = parses[far].below
        near = parses[other]
        row.word1 = top.word
        row.word1_pos = words.pos[top.word, top.tag]
        row.word1_sense = words.sense[top.word, top.tag]
        row.word2 = before.word
        row.word2_pos = words.pos[before.word, before.tag]
        row.word2_sense = words.sense[before.word, before.tag]
        row.word3 = parses[before.back].word
        row.head1 = top.head
        row.head1_sense = words.sense[top.head, top.head_tag]
        row.head1_merge = top.operation
        row.head2 = second.head
        row.head2_sense = words.sense[second.head, second.head_tag]
        row.other = near.head
        row.other_pos = words.pos[near.head, near.head_tag]
        row.other_sense = words.sense[near.head, near.head_tag]
        row.far = parses[far].head
        row.depth = top.length + 1 - second.position


@kernel
def sampled_parses(prefixes: Prefixes, beam: Parses) -> np.ndarray:
    """Draw, for each token, one parse of the words before it, by the parses' weights.

    The draw hashes the token's place, so that counts are the same on every run.
    """
    chosen = np.empty(len(prefixes.token_nodes), np.int64)
    for token, node in enumerate(prefixes.token_nodes):
        parent = prefixes.parent[node]
        at, left = beam.starts[parent], (mix(token, node) & 0xFFFFFF) / 0x1000000
        while at + 1 < beam.starts[parent + 1] and left >= beam.parses[at].weight:
            left -= beam.parses[at].weight
            at += 1
        chosen[token] = at
    return chosen


# Controls that never run the parser: the tuned contexts as they would be if it never merged.
_WORDS = {"three-words": "word1 word2 word3", "skipping": "word3 word1 word2"}
_TAGS = _WORDS | {"tagged-word2": "word1.pos word2.pos word2 word1"}
CONTROLS = {
    "words": _WORDS,
    "tags": _TAGS,
    "linear": _TAGS | {"classed-words": "word1.sense word1 word2.sense word2"},
}
# Each predictor's context, in symbols of `history`. It backs off by dropping the last one.
PREDICTORS = {
    "paper": {"heads": "head1 head2"},
    "tuned": {
        "words-then-head": "word1 word2 far",
        "head-then-words": "far word1 word2",
        "tagged-head": "word1.pos other.pos other word1",
        "classed-heads": "head1.sense head1 head2.sense head2",
    },
    **CONTROLS,
}


def headword_events(context: str, history: np.ndarray, words: np.ndarray) -> np.ndarray:
    return np.column_stack([words, history[:, symbol_columns(context)]])


def headword_probabilities(
    table: BackoffTable, context: str, prefixes: Prefixes, beam: Parses, history: np.ndarray
) -> np.ndarray:
    """Return the probability of each trie node's word, summed over the parses before it."""
    columns, most = np.array(symbol_columns(context)), np.diff(beam.starts)[prefixes.parent].sum()
    terms = np.empty((most, 1 + len(columns)), np.int32), np.empty(most, np.int64), np.zeros(most)
    count = _find_terms(columns, prefixes, beam, history, terms)
    events, nodes, weights = (array[:count] for array in terms)
    found = np.bincount(
        nodes, weights * np.exp(table.log_probabilities(events)), len(prefixes.word)
    )
    found[0] = 1.0
    return found


@kernel
def _find_terms(
    columns: np.ndarray,
    prefixes: Prefixes,
    beam: Parses,
    history: np.ndarray,
    terms: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """List the terms of eq. 14: an event, its node and its ρ. Equal contexts share a term."""
    (events, nodes, weights), count = terms, 0
    for node in range(1, len(prefixes.word)):
        first, parent = count, prefixes.parent[node]
        for parse in range(beam.starts[parent], beam.starts[parent + 1]):
            events[count, 0], nodes[count] = prefixes.word[node], node
            for place in range(len(columns)):
                events[count, place + 1] = history[parse, columns[place]]
            twin = first
            while not _same_row(events, twin, count):
                twin += 1
            weights[twin] += beam.parses[parse].weight
            count += twin == count
    return count


@leaf
def _same_row(rows: np.ndarray, first: int, second: int) -> bool:
    same = True
    for column in range(rows.shape[1]):
        same &= rows[first, column] == rows[second, column]
    return same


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
    """Return the events that predict the last tag and word of each `chosen` parse."""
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
    """Return each token's parse in the best analysis of its whole sentence."""
    chosen = np.empty(len(prefixes.token_nodes), np.int64)
    parse = START
    for token in range(len(chosen) - 1, -1, -1):
        node = prefixes.token_nodes[token]
        parse = beam.starts[node] if prefixes.word[node] == EOS else beam.parses[parse].back
        chosen[token] = parse
    return chosen


def in_finished_analyses(beam: Parses) -> np.ndarray:
    """Return the parses that lead to the end of some sentence."""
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
    """Return the joint score of every analysis, and where those of each sentence start.

    `steps` has, by parse, the log probability of its last word and tag.
    """
    totals = steps.copy()
    add_ancestors(beam.parses["back"].copy(), totals)
    sizes = np.diff(beam.starts)[prefixes.ends]
    starts = sizes.cumsum() - sizes
    finished = np.arange(sizes.sum()) + np.repeat(beam.starts[prefixes.ends] - starts, sizes)
    parses = beam.parses[finished]
    return totals[finished] + parses["merging"] + parses["waiting"] + parses["labelling"], starts
