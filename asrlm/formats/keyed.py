"""Kaldi-style files: a key, white space, and a value on each line."""

import sys
from collections.abc import Iterator

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.formats.lists.records import tidy
from asrlm.text.files import content_lines


def keyed_lines(path: StrPath) -> Iterator[tuple[int, str, str]]:
    """Line number, key and value. The value may be empty."""
    for number, line in content_lines(path):
        key, *value = line.split(None, 1)
        yield number, key, value[0] if value else ""


def repeated(path: StrPath, line: int, key: str) -> InputError:
    return located(path, line, f"the id {quoted(key)} occurs twice.", "Keep one line for each id.")


def read_speakers(path: StrPath) -> dict[str, str]:
    """Kaldi's utt2spk."""
    speakers: dict[str, str] = {}
    for number, key, speaker in keyed_lines(path):
        if key in speakers:
            raise repeated(path, number, key)
        speakers[key] = sys.intern(tidy(speaker))
    if not speakers:
        raise located(path, None, "the file is empty.", "Each line needs an id and its speaker.")
    return speakers


class KeyedFile:
    """Join by key without reading ahead, as long as the files are in the same order."""

    def __init__(self, path: StrPath):
        self.path = path
        self._lines = keyed_lines(path)
        self._waiting: dict[str, tuple[int, str]] = {}

    def take(self, key: str) -> tuple[int, str] | None:
        """The line number and value of `key`."""
        if key in self._waiting:
            return self._waiting.pop(key)
        for number, found, value in self._lines:
            if found == key:
                return number, value
            if found in self._waiting:
                raise repeated(self.path, number, found)
            self._waiting[found] = number, value
        return None

    def demand(self, key: str, asker: StrPath, line: int) -> tuple[int, str]:
        if (found := self.take(key)) is None:
            problem = f"key {quoted(key)} has no line in {self.path}."
            raise located(asker, line, problem, "The two files probably come from different runs.")
        return found

    def check_spent(self, leader: StrPath) -> None:
        waiting = ((number, key) for key, (number, _) in self._waiting.items())
        if left := next(waiting, None) or next(self._lines, None):
            problem = f"key {quoted(left[1])} is repeated, or has no line in {leader}."
            raise located(
                self.path, left[0], problem, "The files probably come from different runs."
            )
