"""Finding files in the folders that toolkits write."""

import re
from collections.abc import Iterable
from pathlib import Path

from asrlm.core.errors import StrPath
from asrlm.core.ordering import natural_key

# Notes such as README.md and LICENSE.txt, but not a transcript such as license_plates.srt.
_COMPANIONS = re.compile(
    r"\..*|utt2spk|spk2utt|text|words\.txt|(readme.*|copyright|licen[cs]e[-_.0-9]*)\.txt"
    r"|(readme|copyright|licen[cs]e)(?!.*\.(txt|jsonl?|srt|vtt|ctm|ass|ssa|lrc)\b).*",
    re.IGNORECASE,
)
_AUDIO = (".wav", ".flac", ".mp3", ".opus", ".ogg", ".m4a", ".aac", ".mp4", ".mkv", ".webm", ".pcm")
_TEXT = (".json", ".jsonl", ".srt", ".vtt", ".ctm", ".txt", ".ass", ".ssa", ".lrc", ".tsv", ".csv")


def suffix_of(name: str) -> str:
    """That of audio or of a transcript, or none. Compression does not count."""
    name = name.lower().removesuffix(".gz").removesuffix(".xz")
    return next((suffix for suffix in (*_TEXT, *_AUDIO) if name.endswith(suffix)), "")


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=natural_key)


def is_audio(file: Path) -> bool:
    return suffix_of(file.name) in _AUDIO


def is_data(file: Path) -> bool:
    """It is no audio, and does not merely describe the files beside it."""
    return file.is_file() and not is_audio(file) and not _COMPANIONS.fullmatch(file.name)


def data_files(path: StrPath) -> list[Path]:
    """A file, or the data files of a folder."""
    if not Path(path).is_dir():
        return [Path(path)]
    return in_natural_order(filter(is_data, Path(path).iterdir()))


def file_named(folder: Path, *names: str) -> Path | None:
    """The first of `names` that is in `folder`, compressed or not."""
    options = (folder / f"{name}{suffix}" for name in names for suffix in ("", ".gz", ".xz"))
    return next(filter(Path.is_file, options), None)
