"""Character-aware word vectors for training: each is a sum of rows of one large table.

A step touches a few thousand rows among hundreds of thousands. Summing and updating them here,
with row-wise AdaGrad, is several times faster than PyTorch's sparse gradients.
"""

import numpy as np

from asrlm.core.kernels import kernel
from asrlm.text.corpus import SPECIAL_WORDS

NO_ROW = -1


def spelling_rows(words: list[str], counts: np.ndarray, min_count: int) -> np.ndarray:
    """For each word, rows for itself and for its first, last and second character.

    A rare word has no row of its own, and so borrows all it knows from words spelt like it.
    """
    rows: dict[tuple[int, str], int] = {}
    result = np.full((len(words), 4), NO_ROW, np.int32)
    for number, word in enumerate(words):
        parts = [word if counts[number] >= min_count or word in SPECIAL_WORDS else "", "", "", ""]
        if word not in SPECIAL_WORDS:
            parts[1:] = word[0], word[-1], word[1] if len(word) > 2 else " " * len(word)
        for kind, part in enumerate(parts):
            if part:
                result[number, kind] = rows.setdefault((kind, part), len(rows))
    return result


@kernel
def sum_rows(table: np.ndarray, bags: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(bags), table.shape[1]), np.float32)
    for bag in range(len(bags)):
        total = sums[bag]
        for row in bags[bag]:
            if row != NO_ROW:
                vector = table[row]
                for place in range(len(total)):
                    total[place] += vector[place]
    return sums


@kernel
def update_rows(
    table: np.ndarray, squares: np.ndarray, bags: np.ndarray, gradients: np.ndarray, rate: float
) -> None:
    """One AdaGrad step on every row that `bags` names, given the gradient of each bag's sum."""
    flat = bags.ravel()
    order = np.argsort(flat, kind="mergesort")
    total = np.zeros(table.shape[1], np.float32)
    for step, entry in enumerate(order):
        row = flat[entry]
        if row == NO_ROW:
            continue
        gradient = gradients[entry // bags.shape[1]]
        for place in range(len(total)):
            total[place] += gradient[place]
        if step + 1 == len(order) or flat[order[step + 1]] != row:
            squares[row] += np.dot(total, total) / len(total)
            scale, vector = np.float32(rate / np.sqrt(squares[row])), table[row]
            for place in range(len(total)):
                vector[place] -= scale * total[place]
                total[place] = 0
