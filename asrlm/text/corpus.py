"""Texts as arrays of word ids, code points or hashes."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

UNK, BOS, EOS = 0, 1, 2
SPECIAL_WORDS = ("<unk>", "<s>", "</s>")


class Encoded(NamedTuple):
    """Sentences end to end, each closed by EOS."""

    words: np.ndarray  # int32 (tokens,)
    spelling_costs: np.ndarray  # (sentences,): nats to spell out the words that became UNK


def join_sentences(sentences: Iterable[Sequence[int]]) -> np.ndarray:
    return np.array([word for sentence in sentences for word in (*sentence, EOS)], np.int32)


def offsets_of(lengths: Iterable[int]) -> np.ndarray:
    """Return where each of several pieces starts if they are laid end to end, and the total."""
    return np.cumsum([0, *lengths], dtype=np.int64)


def code_points(texts: Sequence[str]) -> np.ndarray:
    """Return the code points of the texts, end to end, each text closed by a line end."""
    joined = "\n".join(texts) + "\n" if texts else ""
    return np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), np.int32)


def text_hash(text: str) -> int:
    """Return a 64-bit hash, without numba. Stored models depend on this exact function."""
    digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def text_hashes(texts: Iterable[str]) -> np.ndarray:
    return np.fromiter(map(text_hash, texts), np.int64)
