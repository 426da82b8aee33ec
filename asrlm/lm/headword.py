"""The headword model, HTM: predict a word from the heads that its prefix exposes (Li 2005, 2.2)."""

import numpy as np

from asrlm.analyzer.beam import Parses
from asrlm.core.kernels import kernel
from asrlm.lm.history import symbol_columns
from asrlm.ngrams.table import Table, log_probability
from asrlm.text.prefixes import Prefixes

# Each predictor's context, in symbols of `history`. It backs off by dropping the last one.
PREDICTORS = {
    "paper": {"heads": "head1 head2"},
    "tuned": {
        "words-then-head": "word1 word2 far",
        "head-then-words": "far word1 word2",
        "tagged-head": "word1.pos other.pos other word1",
        "classed-heads": "head1.sense head1 head2.sense head2",
    },
    # A control: the tuned contexts as they would be if the parser never merged.
    "linear": {
        "three-words": "word1 word2 word3",
        "skipping": "word3 word1 word2",
        "tagged-word2": "word1.pos word2.pos word2 word1",
        "classed-words": "word1.sense word1 word2.sense word2",
    },
}


def headword_events(context: str, history: np.ndarray, words: np.ndarray) -> np.ndarray:
    return np.column_stack([words, history[:, symbol_columns(context)]])


def headword_probabilities(
    table: Table, context: str, prefixes: Prefixes, beam: Parses, history: np.ndarray
) -> np.ndarray:
    """For each trie node, the probability of its word, summed over the parses before it."""
    return _sum_over_parses(table, np.array(symbol_columns(context)), prefixes, beam, history)


@kernel
def _sum_over_parses(
    table: Table, columns: np.ndarray, prefixes: Prefixes, beam: Parses, history: np.ndarray
) -> np.ndarray:
    """Eq. 14."""
    result = np.ones(len(prefixes.word))
    context = np.empty(len(columns), np.int32)
    for node in range(1, len(result)):
        parent, total, probability = prefixes.parent[node], 0.0, 0.0
        for parse in range(beam.starts[parent], beam.starts[parent + 1]):
            changed = parse == beam.starts[parent]
            for place in range(len(columns)):
                changed |= context[place] != history[parse, columns[place]]
                context[place] = history[parse, columns[place]]
            if changed:
                probability = np.exp(log_probability(table, context, prefixes.word[node]))
            total += beam.parses[parse].weight * probability
        result[node] = total
    return result
