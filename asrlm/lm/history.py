"""What a partial parse tells about the next word: a row of named symbols."""

import numpy as np

from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel
from asrlm.parsing.analyzer.partial import START, Parses
from asrlm.parsing.tagger.lexicon import Words
from asrlm.text.prefixes import Prefixes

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
    """Contexts write word1_pos as word1.pos."""
    return [SYMBOLS.index(name) for name in names.replace(".", "_").split()]


def histories(words: Words, parses: np.ndarray) -> np.ndarray:
    """A row of SYMBOLS for each parse."""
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
    """For each token, one parse of the words before it, drawn by weight.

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
