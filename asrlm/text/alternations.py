"""References that allow several readings, as sclite writes them: `i { um / uh / @ } like it`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

# Words, and alternations: lists of their alternatives, each of which is such a sequence again.
Parts = list["str | list[Parts]"]
EMPTY_CHOICE = "@"
_MAX_DEPTH = 20


class _Cell(NamedTuple):
    """The best alignment so far. Of equal errors, sclite too prefers fewer substitutions."""

    errors: int
    substitutions: int
    shortness: int
    reading: str


def parse_alternations(text: str) -> Parts | None:
    """Return None if the text has no alternation, or if its braces do not pair up."""
    if "{ " not in text or " / " not in text:
        return None
    open_groups: list[list[Parts]] = [[[]]]
    for word in text.split():
        is_inside = len(open_groups) > 1
        if word == "{" and len(open_groups) <= _MAX_DEPTH:
            open_groups.append([[]])
        elif word == "}" and is_inside:
            closed = open_groups.pop()
            open_groups[-1][-1].append(closed)
        elif word == "/" and is_inside:
            open_groups[-1].append([])
        elif word != EMPTY_CHOICE or not is_inside:
            open_groups[-1][-1].append(word)
    return open_groups[0][0] if len(open_groups) == 1 else None


def first_reading(text: str) -> str:
    def words(parts: Parts) -> list[str]:
        return [w for part in parts for w in ([part] if isinstance(part, str) else words(part[0]))]

    parts = parse_alternations(text)
    return text if parts is None else " ".join(words(parts))


def closest_reading(text: str, said: Sequence[str], tokens: Callable[[str], Sequence[str]]) -> str:
    """Return the reading of `text` whose `tokens` are the fewest edits away from `said`."""
    if (parts := parse_alternations(text)) is None:
        return text
    row = [_Cell(inserted, 0, 0, "") for inserted in range(len(said) + 1)]
    return _align(parts, row, said, tokens)[-1].reading.strip()


def _align(
    parts: Parts, row: list[_Cell], said: Sequence[str], tokens: Callable[[str], Sequence[str]]
) -> list[_Cell]:
    """Levenshtein's recurrence. Cell n of a row is for the first n tokens of `said`."""
    for part in parts:
        if isinstance(part, list):
            row = [min(cells) for cells in zip(*(_align(p, row, said, tokens) for p in part))]
            continue
        row = [cell._replace(reading=f"{cell.reading} {part}") for cell in row]
        for token in tokens(part):
            above, row = row, [_step(row[0], errors=1)]
            for at, other in enumerate(said):
                wrong = int(token != other)
                matched = _step(above[at], errors=wrong, substitutions=wrong)
                inserted = row[-1]._replace(errors=row[-1].errors + 1)
                row.append(min(matched, _step(above[at + 1], errors=1), inserted))
    return row


def _step(cell: _Cell, errors: int, substitutions: int = 0) -> _Cell:
    """Return the cell that follows after one more token of the reference."""
    return _Cell(
        cell.errors + errors, cell.substitutions + substitutions, cell.shortness - 1, cell.reading
    )
