"""The list of changes, as a table for a spreadsheet or a script."""

from collections.abc import Mapping

from asrlm.correction.changes import Correction
from asrlm.formats.spreadsheet import format_row

_CONTEXT = 8  # characters on each side


def changes_table(changed: Mapping[str, Correction]) -> str:
    """`changed` goes by id."""
    rows = [format_row(["id", "left", "before", "after", "right", "start", "confidence"], [])]
    for name, correction in changed.items():
        for change in correction.changes:
            left = correction.original[max(change.start - _CONTEXT, 0) : change.start]
            right = correction.original[change.stop : change.stop + _CONTEXT]
            texts = [name, left, change.before, change.after, right]
            rows.append(format_row(texts, [change.start, change.confidence]))
    return "".join(rows)
