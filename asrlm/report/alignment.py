"""Align several hypotheses with one reference, token by token."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein


def align(reference: Sequence[str], hypotheses: Sequence[Sequence[str]]) -> list[list[str]]:
    """Rows of equal length, the reference first. A gap is an empty string."""
    # Slot 2i + 1 faces reference token i, and slot 2i holds what was inserted before it.
    rows = []
    for tokens in (reference, *hypotheses):
        slots: list[list[str]] = [[] for _ in range(2 * len(reference) + 1)]
        for block in Levenshtein.opcodes(reference, tokens):
            for step, token in enumerate(tokens[block.dest_start : block.dest_end]):
                slots[2 * block.src_start + (0 if block.tag == "insert" else 2 * step + 1)].append(
                    token
                )
        rows.append(slots)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [
        [token for slot, width in zip(row, widths) for token in slot + [""] * (width - len(slot))]
        for row in rows
    ]
