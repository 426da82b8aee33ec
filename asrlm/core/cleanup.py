"""Temporary files and folders, which are removed however a step ends, Ctrl-C included."""

import os
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from types import FrameType

_ENDING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
# Programs also raise from SIGALRM, as a time-out.
_HELD = [*_ENDING, signal.SIGALRM] if hasattr(signal, "SIGALRM") else _ENDING
_cleanups: dict[object, Callable[[], object]] = {}
_exiting_on_interrupt = threading.Event()


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Run Python's signal handlers after the block, and not in the middle of it."""
    if threading.current_thread() is not threading.main_thread():  # handlers never run here
        yield
        return
    handlers = {number: found for number in _HELD if callable(found := signal.getsignal(number))}
    caught: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: caught.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in caught:
            handlers[number](number, None)


@contextmanager
def cleaning_up(action: Callable[[], object]) -> Iterator[None]:
    """Run `action` when the block ends, or when an interrupt ends the command inside it."""
    token = object()
    _cleanups[token] = action
    try:
        yield
    finally:
        with interrupts_held():
            _cleanups.pop(token, None)
            action()


def exit_on_interrupt() -> None:
    """Make Ctrl-C and SIGTERM clean up and end the process at once. Only commands do this.

    Under Python's own handler, every call of a kernel must hold signals back, which made `decode` a
    third slower. TemporaryDirectory would not be removed on this way out, so folders are ours too.
    """
    for number in _ENDING:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _exit)
    _exiting_on_interrupt.set()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_leave_ending_to_parent)


def _leave_ending_to_parent() -> None:
    """A forked worker has nothing of its own to clean up, and ends when its parent does."""
    _cleanups.clear()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in _ENDING:
        if signal.getsignal(number) is _exit:
            signal.signal(number, signal.SIG_DFL)


def interrupts_raise() -> bool:
    return not _exiting_on_interrupt.is_set()


def _exit(number: int, frame: FrameType | None) -> None:
    for ending in _ENDING:
        signal.signal(ending, lambda number, frame: None)  # a second one must not cut this short
    while _cleanups:
        with suppress(OSError, KeyError):
            _cleanups.popitem()[1]()
    with suppress(OSError):
        os.write(2, b"Aborted!\n")
    os._exit(128 + number)


DRAFT_PATTERN = ".*.partial"
_REMOVALS = 20


@contextmanager
def draft_path(folder: Path, name: str) -> Iterator[Path]:
    """Yield an unused, hidden path in `folder`, and remove whatever is left there."""
    path = folder / f".{name[:50]}.{uuid.uuid4().hex[:8]}.partial"
    with cleaning_up(partial(_remove, path)):
        yield path


@contextmanager
def making_folders(folder: Path) -> Iterator[None]:
    """Make `folder` and its parents. Those that are new and stay empty are removed."""
    with ExitStack() as stack:
        for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
            stack.enter_context(cleaning_up(partial(_remove_if_empty, missing)))
            missing.mkdir(exist_ok=True)
        yield


@contextmanager
def scratch_folder(within: Path | None = None, name: str = "asrlm") -> Iterator[Path]:
    """Yield a new folder. By default it is in the system's temporary one, and is private."""
    parent = within or Path(tempfile.gettempdir())
    with making_folders(parent), draft_path(parent, name) as folder:
        folder.mkdir(0o777 if within else 0o700)
        yield folder


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    """Write a file of our own that two jobs may write at once.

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
