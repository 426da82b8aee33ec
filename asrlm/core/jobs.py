"""Run tasks on this machine's cores or on a Dask cluster, with results in task order.

Work is cut into tasks before it is known who runs them, and a task may run twice without harm. So
the output is the same for any number of jobs, and the loss of a worker only costs time.

joblib's workers must each load the models anew. With them, two cores rescored 1.35 times as quickly
as one, and with our forks 1.76 times.
"""

import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from asrlm.core.errors import InputError, check_count, require

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """A cached property that takes no lock.

    In Python 3.11, `functools.cached_property` holds one lock for all instances of a class. Jobs
    then take turns, which made rescoring on two threads 17% slower.
    """

    def __init__(self, compute: Callable[[Any], Value]):
        self._compute = compute

    def __get__(self, instance: object, owner: type) -> Value:
        # Two threads may both compute it. They must go on with the same one, since it may fill up.
        value: Value = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value


Item = TypeVar("Item")
Display = Callable[[Iterable[Any], str, int | None], Iterable[Any]]

_displays: list[Display] = []


def show_with(display: Display) -> None:
    _displays[:] = [display]


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and show the progress if the command line has chosen a display."""
    return iter(_displays[0](items, label, total) if _displays else items)


_allowed = threading.Event()
_work: list[Callable[[Any], Any]] = []


def allow_forking() -> None:
    """Only commands fork. In a user's program, other threads may hold locks that a fork needs."""
    if sys.platform == "linux":  # macOS's own libraries do not survive a fork
        _allowed.set()


def may_fork() -> bool:
    return _allowed.is_set()


@contextmanager
def forked_pool(count: int, work: Callable[[Any], Any]) -> Iterator[Executor]:
    """Yield workers that are forked from this process. Submit `run_inherited` to them.

    A fork inherits `work` with its models and kernels, so only tasks and results are pickled.
    """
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


Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Jobs:
    count: int = 1
    executor: Executor | None = None
    remote: bool = False

    def map(
        self,
        work: Callable[[Task], Result],
        tasks: Iterable[Task],
        *,
        holds_gil: bool = False,
        ahead: int = 0,
    ) -> Iterator[Result]:
        """Like `map`, but it starts `ahead` tasks early: by default few, so that memory stays flat.

        Work that `holds_gil` goes to processes where it can, and not to threads.
        """
        ahead = max(ahead, 2 * self.count)
        if self.executor is None:
            yield from map(work, tasks)
        elif self.remote:
            packed = (pickle.dumps((work, task)) for task in tasks)
            yield from _in_order(self.executor, _run_packed, packed, ahead)
        elif holds_gil and may_fork():
            # The first task loads and compiles what the forks then share.
            stream = iter(tasks)
            first = list(map(work, islice(stream, 1)))
            more, stream = peek(stream, 1)
            if not more:
                yield from first
                return
            with forked_pool(self.count, work) as pool:
                _, rest = peek(_in_order(pool, run_inherited, stream, ahead), 1)  # starts them
                yield from chain(first, rest)
        else:
            yield from _in_order(self.executor, work, tasks, ahead)


def _in_order(
    executor: Executor, work: Callable[[Any], Result], tasks: Iterable[Any], ahead: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    for task in tasks:
        pending.append(executor.submit(work, task))
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


SERIAL = Jobs()


def _run_packed(packed: bytes) -> Any:
    """Dask's scheduler unpickles all that it is sent, which would open models. Bytes stay bytes."""
    work, task = pickle.loads(packed)
    return work(task)


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def open_jobs(nj: int | None = None, scheduler: str | None = None) -> Iterator[Jobs]:
    """Yield `nj` threads, by default one for each core, or the workers of a Dask scheduler."""
    if nj:
        check_count("nj", nj)
    if scheduler:
        distributed = require("distributed", "cluster", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{scheduler}: no Dask scheduler answers there ({error}).\n"
                "Give --scheduler the address that `dask scheduler` printed."
            ) from error
        with client:
            count = nj or max(sum(client.nthreads().values()), core_count())
            yield Jobs(count, client.get_executor(pure=False), remote=True)
        return
    count = nj or core_count()
    if count == 1:
        yield SERIAL
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield Jobs(count, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def peek(items: Iterable[Task], count: int) -> tuple[list[Task], Iterator[Task]]:
    """Return the first `count` items, and the whole stream again."""
    stream = iter(items)
    opening = list(islice(stream, count))
    return opening, chain(opening, stream)


def batches(items: Iterable[Task], size: int) -> Iterator[list[Task]]:
    stream = iter(items)
    while batch := list(islice(stream, size)):
        yield batch


def weighed_batches(
    items: Iterable[Task], weigh: Callable[[Task], int], weight: int
) -> Iterator[list[Task]]:
    """Yield consecutive batches, each closed as soon as its items reach `weight`."""
    batch: list[Task] = []
    total = 0
    for item in items:
        batch.append(item)
        total += weigh(item)
        if total >= weight:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch
