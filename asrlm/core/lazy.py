"""A cached property that takes no lock."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """For objects that belong to one job.

    In Python 3.11, `functools.cached_property` holds one lock for all instances of a class,
    which would make parallel jobs take turns.
    """

    def __init__(self, compute: Callable[[Any], Value]):
        self._compute = compute

    def __get__(self, instance: object, owner: type) -> Value:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
