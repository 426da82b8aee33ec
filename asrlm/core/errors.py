"""The one exception that means "the input is at fault", and the checks that raise it."""

import importlib
import logging
import math
import re
from collections.abc import Collection
from numbers import Integral
from os import PathLike
from types import ModuleType
from typing import Any

log = logging.getLogger("asrlm")  # for all warnings and notices

StrPath = str | PathLike[str]


class InputError(ValueError):
    """Bad input. The message says where, what is wrong, and what to do about it.

    Examples:
        >>> try:
        ...     asrlm.load_weights("data/hotwords.txt")
        ... except asrlm.InputError as error:
        ...     print(str(error).split(":")[0])
        data/hotwords.txt
    """


def located(path: StrPath, line: int | None, problem: str, remedy: str) -> InputError:
    """Return an error that names the file and the line, the problem, and the remedy."""
    place = f"{path}:{line}" if line else str(path)
    return InputError(f"{place}: {problem}\n{remedy}")


def changed_in_use(path: StrPath) -> InputError:
    return located(path, None, "this model was changed while it was in use.", "Open it again.")


def quoted(text: object) -> str:
    """Return a user's text as a message shows it: escaped and short."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def gist(error: BaseException | str) -> str:
    """Return the first sentence of another library's message."""
    return re.split(r"\.\s|\n", str(error).strip() or repr(error))[0].rstrip(".")[:200]


def check_count(name: str, value: object, least: int = 1, most: float = math.inf) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {quoted(value)}.\nGive a whole number {span}.")


def check_number(name: str, value: Any, *, positive: bool = False) -> None:
    if not is_finite(value) or (positive and value <= 0):
        raise InputError(
            f"{name} is {quoted(value)}.\nGive a finite number{' above 0' * positive}."
        )


def is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{quoted(value)} is no {name}.\nChoose {', '.join(choices)}.")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed.\n"
            f"In asrlm's checkout, run: pip install '.[{extra}]'"
        ) from error
