"""The one exception that means "the input is at fault, not the program"."""

import importlib
from os import PathLike
from types import ModuleType

StrPath = str | PathLike[str]


class InputError(ValueError):
    """Bad input. The message says where, what is wrong, and what to do about it."""


def located(path: StrPath, line: int | None, problem: str, remedy: str) -> InputError:
    place = f"{path}:{line}" if line else str(path)
    return InputError(f"{place}: {problem}\n{remedy}")


def quoted(text: object) -> str:
    """Users' text as a message shows it: escaped and short."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed.\n"
            f"In asrlm's checkout, run: pip install '.[{extra}]'"
        ) from error
