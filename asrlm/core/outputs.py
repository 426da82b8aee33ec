"""What a run may write over. It never takes the place of an input, or of a user's own file."""

import os
import re
import stat
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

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
    """The open file that `-`, /dev/stdout or /dev/fd/N stands for."""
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
    """Whether `path` is written as it stands, since it cannot be replaced."""
    if descriptor_of(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_file(path: StrPath, inputs: Inputs = ()) -> None:
    """Before any work: the file can be written, and is none of `inputs`."""
    _check_named(path)
    _spare_inputs([path], inputs)
    if not is_stream(path):
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise located(path, None, "this is a folder.", "Name a file to write.")
        _check_writable(path, real_path(path).parent)


def check_apart(outputs: Iterable[StrPath]) -> None:
    """Before any work: no two outputs of a run are one file."""
    seen: set[object] = set()
    for path in outputs:
        if (place := descriptor_of(path) or real_path(path)) in seen:
            raise located(path, None, "two outputs would go here.", "Give each its own name.")
        seen.add(place)


def check_folder(path: StrPath, contents: Contents, inputs: Inputs = ()) -> set[str]:
    """Before any work: `contents` can go into the folder. Returns the files that they replace."""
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
    """A folder that is read stands for the files in it."""
    for path in filter(None, inputs):
        yield from Path(path).iterdir() if os.path.isdir(path) else [path]


def _identity(path: StrPath, dash: int) -> tuple[int, int] | None:
    """The same for every name of a regular file. `dash` is the descriptor that `-` means."""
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
