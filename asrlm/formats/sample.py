"""The opening of a file or folder of lists, by which each format recognizes its own."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from asrlm.core.errors import StrPath, located
from asrlm.core.lazy import lazy
from asrlm.formats.folders import data_files
from asrlm.formats.json_records import transcript_records
from asrlm.formats.json_values import is_comment, looks_like_json
from asrlm.formats.lists.kaldi_lattices import refuse_binary_lattice
from asrlm.formats.lists.records import ReadOptions
from asrlm.formats.transcripts.layouts import refuse_stm
from asrlm.text.files import opening_lines

_SAMPLE_LINES = 50


class Sample:
    """The opening of an input. Nothing is read until a format asks for it."""

    def __init__(self, path: StrPath, options: ReadOptions, siblings: Sequence[Path] = ()):
        self.path, self.options, self._siblings = path, options, siblings

    @lazy
    def files(self) -> list[Path]:
        """`file` first, and then the others of the same input."""
        others = self._siblings or data_files(self.path)
        return [self.file, *(f for f in others if f != self.file and f.stat().st_size)]

    @lazy
    def file(self) -> Path:
        if not (files := data_files(self.path)):
            problem = "there are no n-best lists in this folder."
            raise located(
                self.path, None, problem, "Name a file, or the folder that the recognizer wrote."
            )
        return next((file for file in files if file.is_file() and file.stat().st_size), files[0])

    @lazy
    def lines(self) -> list[str]:
        refuse_binary_lattice(self.file)
        opening = opening_lines(self.file, _SAMPLE_LINES)
        if not (lines := [line for line in opening if not is_comment(line)] or opening):
            raise located(self.file, None, "the file is empty.", "Check that decoding finished.")
        refuse_stm(self.file, lines)
        return lines

    @lazy
    def is_json(self) -> bool:
        return looks_like_json(self.lines)

    @lazy
    def fields(self) -> Mapping[str, Any]:
        """Of the first JSON record, if there is one."""
        record = next(transcript_records(self.file), None) if self.is_json else None
        return record.fields if record else {}


Test = Callable[[Sample], object]


def has_field(*names: str) -> Test:
    return lambda sample: any(name in sample.fields for name in names)


def has_record(test: Callable[[Mapping[str, Any]], bool]) -> Test:
    return lambda sample: test(sample.fields)


def opens_like(test: Callable[[list[str]], bool]) -> Test:
    return lambda sample: not sample.is_json and test(sample.lines)


def is_text(test: Callable[[list[Path], list[str]], bool]) -> Test:
    return lambda sample: not sample.is_json and test(sample.files, sample.lines)
