"""Write outputs whole or not at all, and never over an input or a user's own file."""

import gzip
import io
import lzma
import os
import re
import stat
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from asrlm.core.cleanup import draft_path, interrupts_held, making_folders, scratch_folder
from asrlm.core.errors import InputError, StrPath, located

Inputs = Iterable[StrPath | None]
STDOUT = 1
_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|[0-9]+))/fd/([0-9]+)")
_MAX_LINKS = 40


class Contents(NamedTuple):
    """What one kind of run writes into a folder. Names are relative to it, with slashes."""

    names: Collection[str]
    # The files of an earlier run, known by their content, so that one that was edited is not.
    find_own: Callable[[Path], Collection[str]]


def descriptor_of(path: StrPath) -> int | None:
    """Return the file descriptor that `-`, /dev/stdout or /dev/fd/N stands for."""
    if os.fspath(path) == "-":
        return STDOUT
    name = os.path.abspath(path)
    for _ in range(_MAX_LINKS):
        if found := _DESCRIPTOR.fullmatch(name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


def is_stream(path: StrPath) -> bool:
    """Tell whether `path` is a pipe or a device, which is written to and never replaced."""
    if descriptor_of(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_file(path: StrPath, inputs: Inputs = ()) -> None:
    """Refuse an output that cannot be written, or that is one of the `inputs`."""
    _check_named(path)
    _spare_inputs([path], inputs)
    if not is_stream(path):
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise located(path, None, "this is a folder.", "Name a file to write.")
        _check_writable(path, real_path(path).parent)


def check_apart(outputs: Iterable[StrPath]) -> None:
    """Refuse two outputs of a run that are the same file."""
    seen: set[object] = set()
    for path in outputs:
        if (place := descriptor_of(path) or real_path(path)) in seen:
            raise located(path, None, "two outputs would go here.", "Give each its own name.")
        seen.add(place)


def check_folder(path: StrPath, contents: Contents, inputs: Inputs = ()) -> set[str]:
    """Refuse a folder that `contents` cannot go into. Return the files that they replace."""
    _check_named(path)
    if is_stream(path) or os.path.isfile(path):
        problem = "this is a file or a stream, and the output is several files."
        raise located(path, None, problem, "Name a folder to write into.")
    folder = Path(path)
    _check_writable(path, real_path(path))
    found = contents.find_own(folder) if folder.is_dir() else ()
    earlier = {
        name for name in found if (folder / name).is_file() and not (folder / name).is_symlink()
    }
    _spare_inputs([folder / name for name in (*contents.names, *earlier)], inputs)
    for name in contents.names:
        if name not in earlier and os.path.lexists(folder / name):
            raise not_ours(folder / name)
    return earlier


def not_ours(path: Path) -> InputError:
    problem = "this is not as asrlm wrote it, so it is not replaced."
    return located(path, None, problem, "Name another output with -o, or move this file away.")


def real_path(path: StrPath) -> Path:
    return Path(os.path.realpath(path))  # `Path.resolve` raises RuntimeError on a loop of links


def _check_named(path: StrPath) -> None:
    if not os.fspath(path):
        raise InputError("the output has no name.\nGive -o a path.")


def _spare_inputs(outputs: Iterable[StrPath], inputs: Inputs) -> None:
    at_stake = {_identity(path, dash=STDOUT): path for path in outputs}
    at_stake.pop(None, None)
    for source in _files_among(inputs) if at_stake else ():
        if output := at_stake.get(_identity(source, dash=0)):
            same = os.fspath(source) == os.fspath(output)
            problem = "this is an input" if same else f"this is the input {source}"
            remedy = "Name another output."
            raise located(output, None, f"{problem}, so it is not replaced.", remedy)


def _files_among(inputs: Inputs) -> Iterator[StrPath]:
    """Yield the inputs, with the files of a folder in place of the folder."""
    for path in filter(None, inputs):
        yield from Path(path).iterdir() if os.path.isdir(path) else [path]


def _identity(path: StrPath, dash: int) -> tuple[int, int] | None:
    """Return what all names of a regular file share. `dash` is the descriptor of `-`."""
    try:
        found = os.stat(dash if os.fspath(path) == "-" else path)
    except OSError:
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _check_writable(output: StrPath, folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        problem = f"{nearest} is no folder that you can write to."
        raise located(output, None, problem, "Check the path and its permissions.")


@contextmanager
def binary_output(path: StrPath) -> Iterator[IO[bytes]]:
    """Yield a file that replaces `path` if the block succeeds. .gz and .xz are compressed."""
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
    """Write all the files before replacing any, so that a full disk changes none."""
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
    with making_folders(target.parent), draft_path(target.parent, target.name) as draft:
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
        # `safer` and tempfile rename without this, so a power cut could lose both versions.
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _opened_stream(path: StrPath) -> Iterator[IO[bytes]]:
    """Open a pipe or a device. Opening /dev/stdout by name would empty a redirected file."""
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
    """Return a scratch folder near an output, where there is room and workers can see it."""
    if is_stream(output):
        return scratch_folder()
    target = real_path(output)
    return scratch_folder(target if target.is_dir() else target.parent, target.name)


@contextmanager
def folder_output(path: StrPath, contents: Contents, inputs: Inputs = ()) -> Iterator[Path]:
    """Yield a draft folder, whose files replace an earlier run's once all are written."""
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
