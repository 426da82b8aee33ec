"""Token sequences laid out in rows, so that a prefix which several share is computed once.

A row is a trie. Each node attends to its ancestors alone, and has its depth as its position.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

Tokens = Sequence[int]


@dataclass
class Row:
    """Sequences that share one row of a batch. A sequence's last token needs no node."""

    tokens: list[int] = field(default_factory=list)
    depths: list[int] = field(default_factory=list)
    paths: dict[int, list[int]] = field(default_factory=dict)  # by sequence, its nodes

    def add(self, number: int, sequence: Tokens, shared: list[int]) -> list[int]:
        """Add a sequence that starts with the `shared` nodes, and return all its nodes."""
        new = range(len(shared), len(sequence) - 1)
        self.paths[number] = [*shared, *range(len(self.tokens), len(self.tokens) + len(new))]
        self.tokens += sequence[new.start : new.stop]
        self.depths += new
        return self.paths[number]

    def ancestry(self, width: int) -> np.ndarray:
        """Return a (node, node) mask of who may attend to whom. Padding sees only itself."""
        sees = np.eye(width, dtype=bool)
        for path in self.paths.values():
            sees[np.ix_(path, path)] = np.tri(len(path), dtype=bool)
        return sees


def packed_rows(sequences: Sequence[Tokens], width: int) -> Iterator[Row]:
    """Yield rows of about `width` nodes, and at most twice that unless a sequence is longer."""
    row, path = Row(), list[int]()
    stem = len(list(takewhile(lambda tokens: len(set(tokens)) == 1, zip(*sequences))))
    # In this order, a sequence shares the most with the one before it.
    for number in sorted(range(len(sequences)), key=lambda at: list(sequences[at][:-1])):
        sequence, shared = sequences[number], 0
        while shared < min(len(path), len(sequence) - 1):
            if row.tokens[path[shared]] != sequence[shared]:
                break
            shared += 1
        # A new row would repeat what is shared, so it waits for a sequence that shares little.
        limit = width if shared <= stem + 1 else 2 * width
        if row.paths and len(row.tokens) + len(sequence) - 1 - shared > limit:
            yield row
            row, shared = Row(), 0
        path = row.add(number, sequence, path[:shared])
    if row.paths:
        yield row
