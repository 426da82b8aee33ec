"""All printing: results to standard output, progress and warnings to standard error."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any

import click

from asrlm.core import jobs
from asrlm.core.cleanup import cleaning_up
from asrlm.core.outputs import STDOUT, descriptor_of

_QUIET_SECONDS = 2.0  # a shorter step shows nothing
_LOG_SECONDS = 20.0
_SHOW_CURSOR = b"\x1b[?25h"  # a progress bar hides it


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._said:  # lists may be read twice
            self._said.add(message)
            click.echo(
                f"warning: {message}" if record.levelno >= logging.WARNING else message, err=True
            )


def show_progress_and_warnings() -> None:
    logger = logging.getLogger("asrlm")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)
    jobs.show_with(_bar if sys.stderr.isatty() else _log_lines)


def _log_lines(items: Iterable[Any], label: str, total: int | None) -> Iterator[Any]:
    start = shown = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - shown > _LOG_SECONDS:
            shown = time.monotonic()
            spent = shown - start
            left = f", about {spent * (total - done) / done:.0f} s left" if total else ""
            count = f"{done} of {total}" if total else done
            click.echo(f"{label}: {count} ({spent:.0f} s{left})", err=True)
    if (seconds := time.monotonic() - start) > _QUIET_SECONDS:
        click.echo(f"{label}: done ({seconds:.0f} s)", err=True)


def _bar(items: Iterable[Any], label: str, total: int | None) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    # With no thread to refresh it, a fork cannot catch it in the middle of a write.
    bars = Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    with cleaning_up(lambda: os.write(2, _SHOW_CURSOR)), bars:
        yield from bars.track(items, total, description=label)


def figures_beside(*outputs: str) -> AbstractContextManager[object]:
    """Send figures to standard error, if standard output carries an output itself."""
    return redirect_stdout(sys.stderr) if STDOUT in map(descriptor_of, outputs) else nullcontext()


def print_json(figures: object) -> None:
    click.echo(json.dumps(figures, indent=1, ensure_ascii=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print plain aligned columns, which read the same in a terminal and in a log."""
    lines = [
        header,
        *(
            [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in rows
        ),
    ]
    first, *widths = (max(map(len, column)) for column in zip(*lines))
    for name, *cells in lines:
        click.echo("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())
