"""The neural word predictor, scored with numpy alone.

An LSTM reads each word together with what the best parse of the prefix exposes. Training keeps its
logits close to log probabilities, so rescoring needs no sum over the vocabulary.
"""

from typing import NamedTuple

import numpy as np

from asrlm.estimation.networks import lstm_step
from asrlm.lm.structured import symbol_columns
from asrlm.parsing.analyzer.moves import Grammar
from asrlm.text.corpus import BOS, EOS
from asrlm.text.vocabulary import Prefixes

# The symbols of `history` that the network reads. Each has a table of vectors, and they are summed.
INPUTS = ("word1", "other", "word1.pos", "word1.sense", "other.sense", "head1.merge")
INPUT_COLUMNS = symbol_columns(" ".join(INPUTS))
_ROWS_AT_ONCE = 256  # of the (rows, vocabulary) matrix of exact normalisation


class Lstm(NamedTuple):
    inputs: np.ndarray  # (rows, width): the tables of the inputs, one after another
    input_starts: np.ndarray  # where each table starts; a network without structure has one
    gates: np.ndarray  # (width + hidden, 4 * hidden): input, forget, candidate, output
    gate_bias: np.ndarray
    projection: np.ndarray  # (hidden, width)
    outputs: np.ndarray  # (words, width)
    output_bias: np.ndarray


def input_sizes(grammar: Grammar) -> list[int]:
    """Return how many values each of INPUTS can take."""
    sizes = {
        "": len(grammar.words.pos),
        "pos": len(grammar.tags.coarse_of),
        "sense": len(grammar.tags.middle_of),
        "merge": 2 * grammar.moves.label_count + 1,
    }
    return [sizes[name.partition(".")[2]] for name in INPUTS]


def neural_log_probabilities(
    network: Lstm, prefixes: Prefixes, history: np.ndarray, *, exact: bool
) -> np.ndarray:
    """Return the natural-log probability of each trie node's word, given its `history` row."""
    summaries = _read_prefixes(network, prefixes, history)
    words = prefixes.word
    logits = np.einsum("nw,nw->n", summaries[prefixes.parent], network.outputs[words])
    result = (logits + network.output_bias[words]).astype(np.float64)
    if exact:
        result -= _log_normalizers(network, summaries, np.flatnonzero(words != EOS))[
            prefixes.parent
        ]
    result[0] = 0.0
    return result


def _read_prefixes(network: Lstm, prefixes: Prefixes, history: np.ndarray) -> np.ndarray:
    """Run the LSTM down the trie, with all the prefixes of one length in one matrix product."""
    hidden, width = network.projection.shape
    rows = history[:, INPUT_COLUMNS[: len(network.input_starts)]] + network.input_starts
    nodes = np.flatnonzero(prefixes.word != EOS)
    nodes = nodes[np.argsort(prefixes.length[nodes], kind="stable")]
    summaries = np.zeros((len(prefixes.word), width), np.float32)
    place = np.zeros(len(prefixes.word), np.int64)  # of a node among those of its length
    state = cell = np.zeros((1, hidden), np.float32)
    for level in np.split(nodes, np.flatnonzero(np.diff(prefixes.length[nodes])) + 1):
        parents = place[prefixes.parent[level]]
        place[level] = np.arange(len(level))
        read = np.hstack([network.inputs[rows[level]].sum(axis=1), state[parents]])
        gates = read @ network.gates
        gates += network.gate_bias
        state, cell = lstm_step(gates, cell[parents])
        summaries[level] = state @ network.projection
    return summaries


def _log_normalizers(network: Lstm, summaries: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    normalizers = np.zeros(len(summaries))
    for start in range(0, len(nodes), _ROWS_AT_ONCE):
        some = nodes[start : start + _ROWS_AT_ONCE]
        logits = summaries[some] @ network.outputs.T
        logits += network.output_bias
        logits[:, BOS] = -np.inf
        top = logits.max(axis=1, keepdims=True)
        logits -= top
        normalizers[some] = top[:, 0] + np.log(np.exp(logits, out=logits).sum(axis=1))
    return normalizers
