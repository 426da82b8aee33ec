"""Worker processes forked from this one, for work that holds the GIL.

A fork inherits the loaded models and compiled kernels, so it starts at once and shares their
memory. Only commands fork: in a user's program, other threads may hold locks that a fork needs.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from typing import Any

_allowed = threading.Event()
_work: list[Callable[[Any], Any]] = []


def allow_forking() -> None:
    if sys.platform == "linux":  # macOS's own libraries do not survive a fork
        _allowed.set()


def may_fork() -> bool:
    return _allowed.is_set()


@contextmanager
def forked_pool(count: int, work: Callable[[Any], Any]) -> Iterator[Executor]:
    """Submit `run_inherited` to it. `work` is inherited, and only tasks and results are pickled."""
    from concurrent.futures import ProcessPoolExecutor  # slow to import
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(count, get_context("fork"), _start, (work,))
    try:
        yield pool
    except BrokenExecutor as error:  # what kills a worker is, as a rule, the lack of memory
        raise MemoryError from error
    finally:
        pool.shutdown(cancel_futures=True)


def run_inherited(task: Any) -> Any:
    return _work[0](task)


def _start(work: Callable[[Any], Any]) -> None:
    _work[:] = [work]
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
