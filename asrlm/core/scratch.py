"""Files and folders that last only as long as a step, however it ends."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from asrlm.core.interrupts import cleaning_up

DRAFT_PATTERN = ".*.partial"
_REMOVALS = 20


@contextmanager
def draft_path(folder: Path, name: str) -> Iterator[Path]:
    """An unused, hidden path in `folder`. Whatever is left there is removed."""
    path = folder / f".{name[:50]}.{uuid.uuid4().hex[:8]}.partial"
    with cleaning_up(partial(_remove, path)):
        yield path


@contextmanager
def made_folders(folder: Path) -> Iterator[None]:
    """Make `folder` and its parents. Those that are new and stay empty are removed."""
    with ExitStack() as stack:
        for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
            stack.enter_context(cleaning_up(partial(_remove_if_empty, missing)))
            missing.mkdir(exist_ok=True)
        yield


@contextmanager
def scratch_folder(within: Path | None = None, name: str = "asrlm") -> Iterator[Path]:
    """By default it lies in the system's temporary folder, where no one else may read it."""
    parent = within or Path(tempfile.gettempdir())
    with made_folders(parent), draft_path(parent, name) as folder:
        folder.mkdir(0o777 if within else 0o700)
        yield folder


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    """For a file of our own that two jobs may write at once.

    It makes no folder, so a job that outlives its run cannot bring the scratch folder back.
    """
    with draft_path(path.parent, path.name) as draft:
        with open(draft, "wb") as file:
            file.writelines(parts)
        os.replace(draft, path)


def _remove(path: Path) -> None:
    if not path.is_dir():
        with suppress(FileNotFoundError, NotADirectoryError):
            path.unlink()
    for _ in range(_REMOVALS):  # jobs may still be adding files
        if path.exists():
            shutil.rmtree(path, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
