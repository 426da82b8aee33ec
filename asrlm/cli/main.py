"""The `asrlm` command."""

import errno
import gc
import os
import sys
from typing import NoReturn

import click

from asrlm import __version__
from asrlm.cli import evaluating, parsing, rescoring, training
from asrlm.cli.display import show_progress_and_warnings
from asrlm.cli.options import OrderedGroup
from asrlm.core.errors import InputError
from asrlm.core.jobs import allow_forking


@click.group(
    cls=OrderedGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(__version__, prog_name="asrlm")
def main() -> None:
    """Make a speech recognizer's transcripts and n-best lists more accurate."""
    show_progress_and_warnings()


for command in (
    *(rescoring.correct, rescoring.rescore, rescoring.tune, training.train, training.download),
    *(evaluating.cer, evaluating.wer, evaluating.report, evaluating.ppl),
    *(rescoring.convert, training.ngram, training.info),
    *(training.decode, training.simulate, parsing.parse, parsing.parser),
):
    main.add_command(command)


def _fail(message: str) -> NoReturn:
    click.echo(f"error: {message}", err=True)
    sys.exit(1)


def run() -> None:
    """Run a command: one message, and no traceback, for whatever is not a bug."""
    # A job needs the GIL between kernels, and should not wait 5 ms for it each time.
    sys.setswitchinterval(2e-4)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --nj decides how many cores are used
    allow_forking()
    gc.set_threshold(200_000, 50)  # lists are many small objects, with no cycles to look for
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        main()
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory.\nTry a lower --nj, or less input at once.")
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Free some space. Earlier output is intact."
            if is_full
            else "Check the path and its permissions."
        )
        _fail(f"{error.filename or 'a file'}: {error.strerror or error}.\n{remedy}")
    finally:
        gc.freeze()  # on its way out, Python would search numba's objects for cycles
