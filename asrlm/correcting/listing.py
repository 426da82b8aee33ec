"""The list of changes, as a table for a spreadsheet or a script."""

from collections.abc import Mapping

from asrlm.core.atomic import text_output
from asrlm.core.errors import StrPath
from asrlm.correcting.changes import Correction
from asrlm.formats.spreadsheet import format_row

_CONTEXT = 8  # characters on each side


def write_changes(path: StrPath, changed: Mapping[str, Correction]) -> None:
    """`changed` goes by id."""
    with text_output(path) as file:
        file.write(
            format_row(["id", "left", "before", "after", "right", "start", "confidence"], [])
        )
        for name, correction in changed.items():
            for change in correction.changes:
                left = correction.original[max(change.start - _CONTEXT, 0) : change.start]
                right = correction.original[change.stop : change.stop + _CONTEXT]
                texts = [name, left, change.before, change.after, right]
                file.write(format_row(texts, [change.start, change.confidence]))
