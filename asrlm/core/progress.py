"""Progress of long steps. The library only announces it; the command line chooses a display."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
Display = Callable[[Iterable[Any], str, int | None], Iterable[Any]]

_displays: list[Display] = []


def show_with(display: Display) -> None:
    _displays[:] = [display]


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    return iter(_displays[0](items, label, total) if _displays else items)
