"""The small networks that weigh the evidence, and the file that the package bundles them in."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrlm.core.errors import StrPath
from asrlm.core.storage import load_archive, nest, save_archive, stamp, unnest

BUNDLED = Path(__file__).with_name("bundled.judge")
FORMAT_VERSION = 1


class Network(NamedTuple):
    """From named features to log odds. Each layer is (inputs + 1, outputs), its bias last."""

    features: Sequence[str]
    layers: Sequence[np.ndarray]

    def __call__(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        x = np.column_stack([features[name] for name in self.features]).astype(np.float32)
        for layer in self.layers[:-1]:
            x = np.maximum(x @ layer[:-1] + layer[-1], 0)
        return np.asarray(x @ self.layers[-1][:-1, 0] + self.layers[-1][-1, 0], float)


class Networks(NamedTuple):
    """`recipes/mlm` fits them."""

    detector: Network  # that a character is wrong
    judge: Network  # that a candidate is right, against what was written
    fingerprint: str  # of the model whose vectors the detector can read

    def save(self, path: StrPath) -> None:
        header = stamp("judge", FORMAT_VERSION) | {"fingerprint": self.fingerprint}
        arrays: dict[str, np.ndarray] = {}
        for name, network in zip(self._fields, self[:-1]):
            header[name] = list(network.features)
            arrays |= nest(name, {str(at): layer for at, layer in enumerate(network.layers)})
        save_archive(path, header, arrays)


@functools.cache
def bundled_networks() -> Networks:
    header, arrays = load_archive(BUNDLED, "judge", FORMAT_VERSION, "Install asrlm again.")
    names = Networks._fields[:-1]
    networks = {name: Network(header[name], list(unnest(name, arrays).values())) for name in names}
    return Networks(**networks, fingerprint=header["fingerprint"])
