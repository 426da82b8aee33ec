"""The text that models learn from, without the ids and columns that may stand around it."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.core.jobs import peek, weighed_batches
from asrlm.formats.registry import likely_layouts
from asrlm.formats.transcripts.layouts import KALDI, LINES, NAME_THE_LAYOUT, looks_like_id
from asrlm.formats.transcripts.references import utterances
from asrlm.text.alternations import first_reading
from asrlm.text.files import content_lines, read_lines

_SURE_ID = re.compile(r"(?=\S*[0-9])(?=\S*[A-Za-z_-])[!-~]+\s")
_RUN_OF_IDS = 5
_SAMPLE_CHARACTERS = 100_000
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TextFiles:
    """The lines of several files. A wrong path is found before any work is done."""

    paths: Sequence[StrPath]
    layout: str | None = None
    keeps_blank_lines: bool = False  # of plain lines, as empty sentences

    def __post_init__(self) -> None:
        if not self.paths:
            raise InputError("there is no text.\nName at least one file.")
        for path in self.paths:
            if next(self._lines(path), None) is None:
                raise located(path, None, "there is no text here.", "Give a file of text.")

    def __iter__(self) -> Iterator[str]:
        return (line for path in self.paths for line in self._lines(path))

    def opening(self) -> list[str]:
        """Enough of each file to tell the language by."""
        samples = (
            weighed_batches(self._lines(path), len, _SAMPLE_CHARACTERS) for path in self.paths
        )
        return [line for batches in samples for line in next(batches)]

    def _lines(self, path: StrPath) -> Iterator[str]:
        layouts = [self.layout] if self.layout else likely_layouts(path)
        if self.keeps_blank_lines and LINES in layouts:
            yield from (line for _, line in read_lines(path))
        elif self.layout == LINES:
            yield from (line for _, line in content_lines(path))
        elif LINES in layouts:
            yield from _plain_lines(path)
        else:
            yield from _without_ids(path, layouts[0], is_detected=not self.layout)


def _without_ids(path: StrPath, layout: str, is_detected: bool) -> Iterator[str]:
    opening, lines = peek(utterances(path, layout), 1)
    example = opening[0].id if opening else ""
    if is_detected and example:
        log.info(
            "%s is read in the %s layout, without ids such as %s.", path, layout, quoted(example)
        )
    # Plain text may have been joined to the end of a file with ids.
    checks_ids = is_detected and layout == KALDI and looks_like_id(example)
    for line in lines:
        is_plain = checks_ids and not looks_like_id(line.id)
        if text := first_reading(f"{line.id} {line.text}" if is_plain else line.text).strip():
            yield text


def _plain_lines(path: StrPath) -> Iterator[str]:
    run, is_reported = 0, False
    for number, line in content_lines(path):
        run = run + 1 if _SURE_ID.match(line) else 0
        if run == _RUN_OF_IDS and not is_reported:
            is_reported = True
            log.warning(
                "%s:%d: some lines start with what may be an id, such as %s, and it is read as a "
                "word. Put the lines with ids in a file of their own. %s",
                *(path, number, quoted(line.split()[0]), NAME_THE_LAYOUT),
            )
        yield line
