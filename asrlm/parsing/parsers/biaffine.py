"""The biaffine parser in numpy: BERT's vectors, two bidirectional LSTMs, and the best tree."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.jobs import weighed_batches
from asrlm.core.storage import Arrays, nest, pack_strings, unnest, unpack_strings
from asrlm.estimation.networks import lstm_step, quantized
from asrlm.formats.corpora.treebank import Sentence
from asrlm.parsing.common import parser
from asrlm.parsing.common.arcs import best_first_order_tree
from asrlm.parsing.common.tagger import Tagged
from asrlm.text.corpus import offsets_of

FARTHEST = 8  # heads that are farther away share a distance
LEAK = 0.1
_SMALLEST_SCALED = 2  # dimensions; vectors are stored as they are


class Roles(NamedTuple):
    """Each word as a dependent and as a head, for arcs and for labels. The root is a row too."""

    arc_dependent: np.ndarray
    arc_head: np.ndarray
    label_dependent: np.ndarray
    label_head: np.ndarray


class BiaffineNetwork(NamedTuple):
    """Matrices are (outputs, inputs). An LSTM's arrays have the forward and the backward half."""

    mean: np.ndarray  # of the encoder's vectors, in training
    deviation: np.ndarray
    embeddings: np.ndarray  # (1 + known words, width): row 0 is for any other word
    root: np.ndarray  # read before the first word
    lower_inputs: np.ndarray  # (2, 4 * hidden, inputs)
    lower_states: np.ndarray  # (2, 4 * hidden, hidden)
    lower_biases: np.ndarray  # (2 * 4 * hidden,)
    upper_inputs: np.ndarray
    upper_states: np.ndarray
    upper_biases: np.ndarray
    to_roles: np.ndarray
    role_biases: np.ndarray
    arcs: np.ndarray  # (arc width + 1, arc width): the last row scores the head alone
    distances: np.ndarray  # (arc width, 2 * FARTHEST + 1)
    labels: np.ndarray  # (labels, (label width + 1) ** 2)

    def to_arrays(self) -> Arrays:
        """Store the matrices in int8, which parses as well at a quarter of the size."""
        arrays = self._asdict()
        matrices = {k: quantized(v) for k, v in arrays.items() if v.ndim >= _SMALLEST_SCALED}
        arrays |= {name: whole for name, (whole, _) in matrices.items()}
        return arrays | nest("scales", {name: scales for name, (_, scales) in matrices.items()})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "BiaffineNetwork":
        def restored(name: str) -> np.ndarray:
            scales = arrays.get(f"scales.{name}")
            return arrays[name] if scales is None else arrays[name] / scales[..., None]

        return cls(*map(restored, cls._fields))

    def roles(self, vectors: np.ndarray, words: np.ndarray, offsets: np.ndarray) -> Roles:
        """Read sentences that lie end to end. Each gets a first row for its root."""
        read = np.hstack([(vectors - self.mean) / self.deviation, self.embeddings[words]])
        read = np.insert(read, offsets[:-1], self.root, axis=0)
        bounds = offsets + np.arange(len(offsets))
        read = _both_ways(self.lower_inputs, self.lower_states, self.lower_biases, read, bounds)
        read = _both_ways(self.upper_inputs, self.upper_states, self.upper_biases, read, bounds)
        roles = read @ self.to_roles.T + self.role_biases
        roles = np.maximum(roles, LEAK * roles)
        for_arcs, for_labels = np.hsplit(roles, [2 * self.arcs.shape[1]])
        return Roles(*np.hsplit(for_arcs, 2), *np.hsplit(for_labels, 2))

    def head_scores(self, dependents: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Return natural logs of P(head | dependent) in one sentence, as [head, dependent]."""
        scores = heads @ (dependents @ self.arcs[:-1] + self.arcs[-1]).T
        places = np.arange(len(heads))
        scores += (dependents @ self.distances)[places, distance_classes(len(heads))]
        scores[places[1:], places[1:]] = -np.inf
        return _log_softmax(scores, axis=0)

    def label_scores(self, dependents: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Return natural logs of P(label | arc), with a row for each arc."""
        left, right = (np.insert(side, side.shape[1], 1, axis=1) for side in (dependents, heads))
        pairs = (left[:, :, None] * right[:, None, :]).reshape(len(heads), -1)
        return _log_softmax(pairs @ self.labels.T, axis=1)


def distance_classes(size: int) -> np.ndarray:
    """Return classes by [head, dependent]. The root has that of distance 0, which is free."""
    places = np.arange(size)
    classes = np.clip(places[:, None] - places, -FARTHEST, FARTHEST) + FARTHEST
    classes[0] = FARTHEST
    return np.asarray(classes)


def _both_ways(
    inputs: np.ndarray, states: np.ndarray, biases: np.ndarray, read: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """Run a bidirectional LSTM. All the sentences take their nth step in one matrix product."""
    lengths = np.diff(bounds)
    order = np.argsort(-lengths, kind="stable")
    outputs = np.empty((len(read), 2, states.shape[-1]), np.float32)
    for side, (firsts, step) in enumerate([(bounds[:-1], 1), (bounds[1:] - 1, -1)]):
        from_input = read @ inputs[side].T + np.split(biases, 2)[side]
        state = cell = np.zeros((len(lengths), states.shape[-1]), np.float32)
        for place in range(lengths.max()):
            rows = firsts[order[: np.count_nonzero(lengths > place)]] + step * place
            gates = from_input[rows] + state[: len(rows)] @ states[side].T
            state, cell = lstm_step(gates, cell[: len(rows)])
            outputs[rows, side] = state
    return outputs.reshape(len(read), -1)


BUNDLED_BIAFFINE = Path(__file__).with_name("sdn.parser")
BLOCK_WORDS = 2000  # that go through the encoder and the network together


@dataclass(frozen=True)
class BiaffineParser(parser.Parser):
    """It reads the words alone. The tagger only fills in the POS and the senses."""

    network: BiaffineNetwork
    words: list[str]  # those that have an embedding
    word_encoder: parser.Encoder

    @property
    def kind(self) -> str:
        return "biaffine"

    @property
    def encoder(self) -> parser.Encoder:
        return self.word_encoder

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        return word_numbers(self.words)

    def search(self, sentences: Sequence[Sentence], tagged: Tagged) -> parser.Found:
        blocks = weighed_batches((sentence.words for sentence in sentences), len, BLOCK_WORDS)
        return parser.Found(*map(np.concatenate, zip(*map(self._search_block, blocks))))

    def _search_block(self, sentences: Sequence[Sequence[str]]) -> parser.Found:
        """A tree's score is the natural log of the probability of all its heads and labels."""
        offsets, network = offsets_of(map(len, sentences)), self.network
        words = np.array([self._word_numbers.get(word, 0) for row in sentences for word in row])
        roles = network.roles(self.encoder.vectors(sentences), words, offsets)
        roots = offsets + np.arange(len(offsets))
        trees = [
            best_first_order_tree(
                network.head_scores(roles.arc_dependent[root:stop], roles.arc_head[root:stop])
            )
            for root, stop in pairwise(roots.tolist())
        ]
        heads = np.concatenate([found for found, _ in trees])
        by_label = network.label_scores(
            np.delete(roles.label_dependent, roots[:-1], axis=0),
            roles.label_head[np.repeat(roots[:-1], np.diff(offsets)) + heads],
        )
        of_labels = np.add.reduceat(by_label.max(axis=1), offsets[:-1])
        return parser.Found(
            heads, by_label.argmax(axis=1), of_labels + [score for _, score in trees]
        )

    def own_arrays(self) -> Arrays:
        record = self.encoder.record
        return {
            **nest("network", self.network.to_arrays()),
            "words": pack_strings(self.words),
            "encoder.name": np.frombuffer(os.fsencode(record.name), np.uint8),
            "encoder.fingerprint": pack_strings([record.fingerprint]),
            "encoder.depth": np.array(record.depth),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, open_encoder: parser.OpenEncoder) -> "BiaffineParser":
        record = parser.EncoderRecord(
            os.fsdecode(arrays["encoder.name"].tobytes()),
            unpack_strings(arrays["encoder.fingerprint"])[0],
            int(arrays["encoder.depth"]),
        )
        network, words = BiaffineNetwork.from_arrays(unnest("network", arrays)), arrays["words"]
        return cls(
            *parser.shared_parts(arrays), network, unpack_strings(words), open_encoder(record)
        )


def word_numbers(words: Sequence[str]) -> dict[str, int]:
    return {word: number for number, word in enumerate(words, 1)}


def _log_softmax(scores: np.ndarray, axis: int) -> np.ndarray:
    from scipy.special import log_softmax  # slow to import, and other parsers do without it

    return np.asarray(log_softmax(scores, axis))
