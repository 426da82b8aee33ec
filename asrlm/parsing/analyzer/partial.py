"""A partial parse: a stack of nodes, stored as its top node and a link to the rest."""

from typing import NamedTuple

import numpy as np

from asrlm.parsing.analyzer.moves import MoveModel
from asrlm.parsing.tagger.lexicon import Words
from asrlm.parsing.tagger.tag_search import TagModel

START = 0  # the parse of the empty prefix, which lies under every stack

# A tag is a place in its word's row of `Words`. Log probabilities are sums over the prefix.
PARSE = np.dtype(
    [
        ("score", np.float64),  # decides its weight among the parses of the same prefix
        ("tagging", np.float64),
        ("merging", np.float64),
        ("waiting", np.float64),
        ("labelling", np.float64),
        ("state", np.int64),  # all that later moves can see: a hash of the stack, and `tag`
        ("weight", np.float32),  # ρ of eq. 15
        ("below", np.int32),
        ("back", np.int32),  # the parse of the prefix one word shorter
        ("head", np.int32),
        ("position", np.int32),  # the head's
        ("child", np.int32),  # the dependent that the head took last, or BOS
        ("word", np.int32),  # the last word read
        ("length", np.int32),
        ("merges", np.int32),
        ("operation", np.int16),
        ("head_tag", np.int8),
        ("child_tag", np.int8),
        ("tag", np.int8),
    ],
    align=True,
)


class Grammar(NamedTuple):
    """An analyzer, bound to a vocabulary."""

    tags: TagModel
    moves: MoveModel
    words: Words


class Parses(NamedTuple):
    """The parses of trie node n, best first, are parses[starts[n] : starts[n + 1]]."""

    parses: np.ndarray
    starts: np.ndarray
