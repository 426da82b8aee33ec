"""The folders that toolkits write, and Kaldi-style files with a key and a value on each line."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from asrlm.core.errors import InputError, StrPath, located, quoted
from asrlm.speech.lists import tidy
from asrlm.text.files import content_lines, natural_key

# Notes such as README.md and LICENSE.txt, but not a transcript such as license_plates.srt.
_COMPANIONS = re.compile(
    r"\..*|utt2spk|spk2utt|text|words\.txt|(readme.*|copyright|licen[cs]e[-_.0-9]*)\.txt"
    r"|(readme|copyright|licen[cs]e)(?!.*\.(txt|jsonl?|srt|vtt|ctm|ass|ssa|lrc)\b).*",
    re.IGNORECASE,
)
_AUDIO = (".wav", ".flac", ".mp3", ".opus", ".ogg", ".m4a", ".aac", ".mp4", ".mkv", ".webm", ".pcm")
_TEXT = (
    ".json",
    ".jsonl",
    ".srt",
    ".vtt",
    ".ctm",
    ".txt",
    ".ass",
    ".ssa",
    ".lrc",
    ".tsv",
    ".csv",
    ".json3",
    ".sbv",
    ".ttml",
)


def suffix_of(name: str) -> str:
    """Return the suffix of an audio file or a transcript, or none. Compression does not count."""
    name = name.lower().removesuffix(".gz").removesuffix(".xz")
    return next((suffix for suffix in (*_TEXT, *_AUDIO) if name.endswith(suffix)), "")


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=natural_key)


def is_audio(file: Path) -> bool:
    return suffix_of(file.name) in _AUDIO


def is_data(file: Path) -> bool:
    """Tell whether a file is neither audio nor a note about the files beside it."""
    return file.is_file() and not is_audio(file) and not _COMPANIONS.fullmatch(file.name)


def data_files(path: StrPath) -> list[Path]:
    """Return the file itself, or the data files of a folder."""
    if not Path(path).is_dir():
        return [Path(path)]
    return in_natural_order(filter(is_data, Path(path).iterdir()))


def file_named(folder: Path, *names: str) -> Path | None:
    """Return the first of `names` that is in `folder`, compressed or not."""
    options = (folder / f"{name}{suffix}" for name in names for suffix in ("", ".gz", ".xz"))
    return next(filter(Path.is_file, options), None)


def recording_name(file: Path) -> str:
    """Return a file's name without the suffixes of its format and audio, as in a.wav.json."""
    name = file.name
    while (suffix := suffix_of(name)) and name != suffix:
        name = name[: name.lower().rindex(suffix)]
    # A name from a Windows zip may be in GBK, and no text that we write can hold its bytes.
    return "_".join(os.fsencode(name).decode(errors="backslashreplace").split())


def keyed_lines(path: StrPath) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number, key and value. The value may be empty."""
    for number, line in content_lines(path):
        key, *value = line.split(None, 1)
        yield number, key, value[0] if value else ""


def repeated_id(path: StrPath, line: int, key: str) -> InputError:
    return located(path, line, f"the id {quoted(key)} occurs twice.", "Keep one line for each id.")


def read_speakers(path: StrPath) -> dict[str, str]:
    """Read Kaldi's utt2spk."""
    speakers: dict[str, str] = {}
    for number, key, speaker in keyed_lines(path):
        if key in speakers:
            raise repeated_id(path, number, key)
        speakers[key] = sys.intern(tidy(speaker))
    if not speakers:
        raise located(path, None, "the file is empty.", "Each line needs an id and its speaker.")
    return speakers


class KeyedFile:
    """A file that is looked up by key. It holds no lines back while the keys come in its order."""

    def __init__(self, path: StrPath):
        self.path = path
        self._lines = keyed_lines(path)
        self._waiting: dict[str, tuple[int, str]] = {}

    def take(self, key: str) -> tuple[int, str] | None:
        """Return the line number and the value of `key`."""
        if key in self._waiting:
            return self._waiting.pop(key)
        for number, found, value in self._lines:
            if found == key:
                return number, value
            if found in self._waiting:
                raise repeated_id(self.path, number, found)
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
            remedy = "The files probably come from different runs."
            raise located(self.path, left[0], problem, remedy)


def file_id(audio: str) -> str:
    return "_".join(PurePosixPath(audio.replace("\\", "/")).stem.split())
