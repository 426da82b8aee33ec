"""Decorators for numba kernels, with a cache that survives edits and read-only installs.

Numba's own cache lies beside the source and misses changes to a callee in another file. Ours lies
in the user's cache folder, under a fingerprint of the module and of all that it imports.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, config, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (asrlm[\w.]+) import", re.MULTILINE)
log = logging.getLogger(__name__)


@functools.cache
def _fingerprint(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_bytes()
    imported = "".join(_fingerprint(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


@functools.cache
def _cache_root() -> str | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("ASRLM_CACHE") or os.path.join(home, "asrlm")
    try:
        os.makedirs(root, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        log.warning("%s is not writable, so every run compiles anew. Set ASRLM_CACHE.", root)
        return None
    return root


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith("asrlm."):
            self.given = True
            log.info("Compiling kernels for this machine. Later runs find them cached.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    root = _cache_root()
    if root and hasattr(dispatcher, "enable_caching"):  # NUMBA_DISABLE_JIT leaves plain functions
        settings = vars(config)
        users_choice = settings["CACHE_DIR"]
        settings["CACHE_DIR"] = os.path.join(root, _fingerprint(function.__module__))
        try:
            dispatcher.enable_caching()
        finally:
            settings["CACHE_DIR"] = users_choice
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function. It releases the GIL, so that jobs on threads use every core."""
    return _compiled(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a function that neither creates nor returns arrays.

    It is inlined and counts no references. Passing tuples of arrays would otherwise cost more
    than the work of an inner loop.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        read, keep_near, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, read, keep_near, as_data])

    return numba.void(array, numba.intp), generate


# In a kernel, `prefetch(array, index)` starts to load an element of a flat array.
prefetch: Any = intrinsic(_prefetch)
