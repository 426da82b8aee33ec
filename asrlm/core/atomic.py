"""Output appears whole or not at all, and never at the cost of earlier output."""

import ctypes
import gzip
import io
import lzma
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from asrlm.core.errors import StrPath, located


def _beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


@contextmanager
def binary_output(path: StrPath, *, durable: bool = True) -> Iterator[IO[bytes]]:
    """A file that replaces `path` when the block succeeds. `.gz` and `.xz` are compressed."""
    target = Path(path)
    if target.is_dir():
        raise located(path, None, "this is a folder.", "Name a file to write.")
    if target.exists() and not target.is_file():  # a pipe or device cannot be replaced
        with open(target, "wb") as device:
            yield device
        return
    target = target.resolve()
    draft = _beside(target)
    try:
        with open(draft, "wb") as file:
            with ExitStack() as stack:
                stream: Any = file
                if target.suffix == ".gz":
                    stream = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
                elif target.suffix == ".xz":
                    stream = stack.enter_context(lzma.open(file, "wb", preset=1))
                yield stream
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def text_output(path: StrPath) -> Iterator[IO[str]]:
    with binary_output(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="\n")
        yield text
        text.detach()


def write_text(path: StrPath, text: str) -> None:
    with text_output(path) as file:
        file.write(text)


@contextmanager
def scratch_folder(near: StrPath) -> Iterator[Path]:
    """A folder beside an output, where there is room and where cluster workers can see it."""
    folder = _beside(Path(near).resolve())
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def folder_output(path: StrPath) -> Iterator[Path]:
    """A folder that replaces all of `path` when the block succeeds."""
    target = Path(path).resolve()
    with scratch_folder(target) as draft:
        yield draft
        if not target.exists():
            draft.rename(target)
        elif not _exchange(draft, target):
            retired = target.rename(_beside(target))
            draft.rename(target)
            retired.rename(draft)


@contextmanager
def files_output(path: StrPath, stale: tuple[str, ...] = ()) -> Iterator[Path]:
    """A folder whose files move into `path` once all are written. Users' own files stay.

    `stale` names the files of an earlier run that must not outlive this one.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise located(path, None, "this is a file.", "Name a folder to write into.")
    with scratch_folder(target / "new" if target.exists() else target) as draft:
        yield draft
        target.mkdir(exist_ok=True)
        written = {file.name for file in draft.iterdir()}
        for name in written:
            os.replace(draft / name, target / name)
        for name in set(stale) - written:
            (target / name).unlink(missing_ok=True)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step where the system can, so that a kill finds one in place."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(first), here, bytes(second), exchange) == 0
