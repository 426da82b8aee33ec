"""The biaffine network in numpy: two bidirectional LSTMs, then scores for arcs and labels."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from asrlm.core.storage import Arrays, nest
from asrlm.estimation.networks import lstm_step, quantized

FARTHEST = 8  # heads that are farther away share a distance
LEAK = 0.1
_SMALLEST_SCALED = 2  # dimensions; vectors are stored as they are


class Roles(NamedTuple):
    """Each word as a dependent and as a head, for arcs and for labels. The root is a row too."""

    arc_dependent: np.ndarray
    arc_head: np.ndarray
    label_dependent: np.ndarray
    label_head: np.ndarray


class Network(NamedTuple):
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
        """In int8, the file is a quarter of the size, and parses as well."""
        arrays = self._asdict()
        matrices = {k: quantized(v) for k, v in arrays.items() if v.ndim >= _SMALLEST_SCALED}
        arrays |= {name: whole for name, (whole, _) in matrices.items()}
        return arrays | nest("scales", {name: scales for name, (_, scales) in matrices.items()})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Network":
        def restored(name: str) -> np.ndarray:
            scales = arrays.get(f"scales.{name}")
            return arrays[name] if scales is None else arrays[name] / scales[..., None]

        return cls(*map(restored, cls._fields))

    def roles(self, vectors: np.ndarray, words: np.ndarray, offsets: np.ndarray) -> Roles:
        """For sentences end to end. In the result, each has a row for the root before its words."""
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
        """Natural logs of P(head | dependent) in one sentence, as [head, dependent]."""
        scores = heads @ (dependents @ self.arcs[:-1] + self.arcs[-1]).T
        places = np.arange(len(heads))
        scores += (dependents @ self.distances)[places, distance_classes(len(heads))]
        scores[places[1:], places[1:]] = -np.inf
        return np.asarray(log_softmax(scores, axis=0))

    def label_scores(self, dependents: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Natural logs of P(label | arc), with a row for each arc."""
        left, right = (np.insert(side, side.shape[1], 1, axis=1) for side in (dependents, heads))
        pairs = (left[:, :, None] * right[:, None, :]).reshape(len(heads), -1)
        return np.asarray(log_softmax(pairs @ self.labels.T, axis=1))


def distance_classes(size: int) -> np.ndarray:
    """As [head, dependent]. The root has the class of distance 0, which no word needs."""
    places = np.arange(size)
    classes = np.clip(places[:, None] - places, -FARTHEST, FARTHEST) + FARTHEST
    classes[0] = FARTHEST
    return np.asarray(classes)


def _both_ways(
    inputs: np.ndarray, states: np.ndarray, biases: np.ndarray, read: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """A bidirectional LSTM. All the sentences take their nth step in one matrix product."""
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
