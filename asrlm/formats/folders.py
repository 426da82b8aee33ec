"""Finding files in the folders that toolkits write."""

import re
from collections.abc import Iterable
from pathlib import Path

from asrlm.core.errors import StrPath
from asrlm.core.ordering import natural_key

_COMPANIONS = re.compile(
    r"\..*|utt2spk|spk2utt|text|words\.txt|(readme|copyright|licen[cs]e).*", re.IGNORECASE
)
_AUDIO = (".wav", ".flac", ".mp3", ".opus", ".ogg", ".m4a", ".aac", ".mp4", ".mkv", ".webm", ".pcm")
_TEXT = (".json", ".jsonl", ".srt", ".vtt", ".ctm", ".txt")


def suffix_of(name: str) -> str:
    """That of audio or of a transcript, or none. Compression does not count."""
    name = name.lower().removesuffix(".gz").removesuffix(".xz")
    return next((suffix for suffix in (*_TEXT, *_AUDIO) if name.endswith(suffix)), "")


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=natural_key)


def data_files(path: StrPath) -> list[Path]:
    """A file, or the files of a folder without the audio and those that only describe them."""
    if not Path(path).is_dir():
        return [Path(path)]
    found = (file for file in Path(path).iterdir() if not _COMPANIONS.fullmatch(file.name))
    return in_natural_order(f for f in found if f.is_file() and suffix_of(f.name) not in _AUDIO)


def file_named(folder: Path, *names: str) -> Path | None:
    """The first of `names` that is in `folder`, compressed or not."""
    options = (folder / f"{name}{suffix}" for name in names for suffix in ("", ".gz", ".xz"))
    return next(filter(Path.is_file, options), None)
