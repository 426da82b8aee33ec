"""The numpy arithmetic that the neural networks share."""

import numpy as np

_INT8_MAX = 127


def lstm_step(gates: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the next state and cell. As in torch, the gates are input, forget, cell and output."""
    enter, forget, candidate, leave = np.hsplit(gates, 4)
    cell = _sigmoid(forget) * cell + _sigmoid(enter) * np.tanh(candidate)
    return _sigmoid(leave) * np.tanh(cell), cell


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * values))


def quantized(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights in int8, and the factor by which each row was multiplied."""
    largest = np.abs(weights).max(axis=-1)
    scales = np.float32(_INT8_MAX) / np.where(largest > 0, largest, np.float32(1))
    return np.rint(weights * scales[..., None]).astype(np.int8), scales
