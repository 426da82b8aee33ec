"""64-bit hashes of texts, with no numba. Stored models depend on this exact function."""

import hashlib
from collections.abc import Iterable

import numpy as np


def text_hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def text_hashes(texts: Iterable[str]) -> np.ndarray:
    return np.fromiter(map(text_hash, texts), np.int64)
