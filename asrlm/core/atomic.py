"""Output appears whole or not at all, and never at the cost of earlier output."""

import gzip
import io
import lzma
import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from asrlm.core.errors import StrPath
from asrlm.core.interrupts import interrupts_held
from asrlm.core.outputs import (
    STDOUT,
    Contents,
    Inputs,
    check_file,
    check_folder,
    descriptor_of,
    is_stream,
    real_path,
)
from asrlm.core.scratch import draft_path, made_folders, scratch_folder


@contextmanager
def binary_output(path: StrPath) -> Iterator[IO[bytes]]:
    """A file that replaces `path` when the block succeeds. `.gz` and `.xz` are compressed."""
    check_file(path)
    if is_stream(path):
        with _opened_stream(path) as stream:
            yield stream
        return
    with _draft_of(path) as draft:
        with _opened_draft(draft, real_path(path)) as file:
            yield file
        os.replace(draft, real_path(path))


def write_together(contents: Mapping[StrPath, bytes]) -> None:
    """No file is replaced until all are written, so a full disk leaves them all as they were."""
    with ExitStack() as stack:
        drafts = {p: stack.enter_context(_draft_of(p)) for p in contents if not is_stream(p)}
        for path in sorted(contents, key=is_stream):  # a stream cannot be taken back
            try:
                with (
                    _opened_draft(drafts[path], real_path(path))
                    if path in drafts
                    else _opened_stream(path)
                ) as file:
                    file.write(contents[path])
            except OSError as error:
                error.filename = path
                raise
        with interrupts_held():
            for path, draft in drafts.items():
                os.replace(draft, real_path(path))


@contextmanager
def _draft_of(path: StrPath) -> Iterator[Path]:
    target = real_path(path)
    with made_folders(target.parent), draft_path(target.parent, target.name) as draft:
        yield draft


@contextmanager
def _opened_draft(draft: Path, target: Path) -> Iterator[IO[bytes]]:
    with open(draft, "wb") as file:
        _keep_access(target, draft)
        with ExitStack() as stack:
            packed: Any = file
            if target.suffix == ".gz":
                packed = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
            elif target.suffix == ".xz":
                packed = stack.enter_context(lzma.open(file, "wb", preset=1))
            yield packed
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _opened_stream(path: StrPath) -> Iterator[IO[bytes]]:
    """Opening /dev/stdout by name would empty the file that the shell sent it to."""
    descriptor = descriptor_of(path)
    if descriptor == STDOUT and hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream


@contextmanager
def text_output(path: StrPath) -> Iterator[IO[str]]:
    with binary_output(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="\n")
        try:
            yield text
        finally:
            text.detach()  # or else it would close the file, which may be standard output


def write_text(path: StrPath, text: str) -> None:
    with text_output(path) as file:
        file.write(text)


def scratch_for(output: StrPath) -> AbstractContextManager[Path]:
    """A folder near an output, where there is room and where cluster workers can see it."""
    if is_stream(output):
        return scratch_folder()
    target = real_path(output)
    return scratch_folder(target if target.is_dir() else target.parent, target.name)


@contextmanager
def folder_output(path: StrPath, contents: Contents, inputs: Inputs = ()) -> Iterator[Path]:
    """A folder whose files take the place of an earlier run's, once all are written."""
    earlier, target = check_folder(path, contents, inputs), real_path(path)
    stamps = _stamps(target, earlier)
    with scratch_for(target) as draft:
        yield draft
        if not target.exists():
            draft.rename(target)
            return
        written = {f.relative_to(draft).as_posix() for f in draft.rglob("*") if f.is_file()}
        if _stamps(target, earlier | written) != stamps:  # the folder changed while the run worked
            earlier = check_folder(path, contents._replace(names=written))
        with scratch_for(target) as retired, interrupts_held():
            for name in written & earlier:
                _keep_access(target / name, draft / name)
            _move_all(
                [(target / name, retired / name) for name in earlier]
                + [(draft / name, target / name) for name in written]
            )
            for name in earlier - written:
                _remove_empty_parents(target, name)


def _stamps(folder: Path, names: set[str]) -> dict[str, int]:
    there = (name for name in names if os.path.lexists(folder / name))
    return {name: (folder / name).lstat().st_mtime_ns for name in there}


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or none."""
    with ExitStack() as undo:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
            undo.callback(destination.rename, source)
        undo.pop_all()


def _remove_empty_parents(folder: Path, name: str) -> None:
    with suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def _keep_access(old: Path, new: Path) -> None:
    """Give `new` the mode of the file that it replaces, and its group and owner if we may."""
    with suppress(FileNotFoundError):
        found = old.stat()
        with suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(new, -1, found.st_gid)
            os.chown(new, found.st_uid, -1)
        with suppress(PermissionError):  # some file systems have no modes
            new.chmod(stat.S_IMODE(found.st_mode))
