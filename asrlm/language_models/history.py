"""What a partial parse tells about the next word: a row of named symbols."""

import numpy as np

from asrlm.analyzer.partial import START, Grammar, Parses
from asrlm.core.hashing import mix
from asrlm.core.kernels import kernel
from asrlm.text.prefixes import Prefixes

# word1 is the last word and word2 the one before. head1 and head2 are the exposed heads of eq. 13.
# `other` is the nearest exposed head before word1, and `far` the nearest before word2.
# `depth` is how far back head2 lies (eq. 21).
SYMBOLS = (
    *("word1", "word2", "word3", "head1", "head2", "other", "far"),
    *("word1.pos", "word1.sense", "word2.pos", "word2.sense", "head1.sense", "head2.sense"),
    *("other.pos", "other.sense", "head1.merge", "depth"),
)


def symbol_columns(names: str) -> list[int]:
    return [SYMBOLS.index(name) for name in names.split()]


@kernel
def histories(grammar: Grammar, parses: np.ndarray) -> np.ndarray:
    """A row of SYMBOLS for each parse."""
    rows = np.empty((len(parses), len(SYMBOLS)), np.int32)
    pos, sense = grammar.words.pos, grammar.words.sense
    for at in range(len(parses)):
        top = parses[at]
        second, before = parses[top.below], parses[top.back]
        other = at if top.position < top.length else np.int64(top.below)
        far = other
        while far != START and parses[far].position >= top.length - 1:
            far = parses[far].below
        near = parses[other]
        symbols = (
            np.int32(top.word),
            np.int32(before.word),
            np.int32(parses[before.back].word),
            np.int32(top.head),
            np.int32(second.head),
            np.int32(near.head),
            np.int32(parses[far].head),
            pos[top.word, top.tag],
            sense[top.word, top.tag],
            pos[before.word, before.tag],
            sense[before.word, before.tag],
            sense[top.head, top.head_tag],
            sense[second.head, second.head_tag],
            pos[near.head, near.head_tag],
            sense[near.head, near.head_tag],
            np.int32(top.operation),
            np.int32(top.length + 1 - second.position),
        )
        for column, symbol in enumerate(symbols):
            rows[at, column] = symbol
    return rows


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
