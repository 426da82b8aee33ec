"""Decorators for numba kernels. They use numba's internals only where those are as expected.

`kernel` compiles a function. It releases the GIL, so that jobs on threads use every core.

`leaf` compiles one that neither creates nor returns arrays. It is inlined and counts no references.
Passing tuples of arrays would otherwise cost more than the work of an inner loop.

In a kernel, `prefetch(array, index)` starts to load an element of a flat array.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
__all__ = ["kernel", "leaf", "prefetch"]

try:
    from asrlm.core.numba_internals import kernel, leaf, prefetch
except Exception as error:  # private names may change in any way
    logging.getLogger(__name__).warning(
        "asrlm does not know the internals of numba %s (%r), so each run compiles anew and is "
        "slower. The results are the same. Upgrade asrlm, or install an earlier numba.",
        *(numba.__version__, error),
    )

    def kernel(function: Function) -> Function:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))

    leaf, prefetch = kernel, kernel(lambda array, index: None)
