"""Aligned utterances, laid out as in the per_utt file of Kaldi's scoring."""

from collections import Counter
from itertools import zip_longest

from rich.cells import cell_len

from asrlm.evaluation.error_rates import Alignment

_LETTERS = {"equal": "C", "substitute": "S", "insert": "I", "delete": "D"}
_GAP = "***"


def format_details(name: str, alignment: Alignment) -> str:
    """Cells are padded by their width on a screen, where a Chinese character takes two places."""
    columns = [
        (*tokens, _LETTERS[kind])
        for kind, said, heard in alignment.steps
        for tokens in zip_longest(
            alignment.reference[said], alignment.hypothesis[heard], fillvalue=_GAP
        )
    ]
    widths = [max(map(cell_len, column)) for column in columns]
    lines = []
    for row, label in enumerate(("ref", "hyp", "op ")):
        cells = (c[row] + " " * (width - cell_len(c[row])) for c, width in zip(columns, widths))
        lines.append(f"{name} {label}  {'  '.join(cells)}".rstrip())
    counts = Counter(column[-1] for column in columns)
    lines.append(f"{name} #csid {' '.join(str(counts[letter]) for letter in 'CSID')}")
    return "".join(f"{line}\n" for line in lines)
