"""The headword model, HTM: predict a word from the heads that its prefix exposes (Li 2005, 2.2)."""

import numpy as np

from asrlm.core.kernels import kernel, leaf
from asrlm.estimation.backoff.table import BackoffTable
from asrlm.lm.history import symbol_columns
from asrlm.parsing.analyzer.partial import Parses
from asrlm.text.prefixes import Prefixes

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
    """For each trie node, the probability of its word, summed over the parses before it."""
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
    """The terms of eq. 14: an event, its node and its ρ. Parses with equal contexts share one."""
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
