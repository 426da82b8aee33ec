"""Kernels that are safe to interrupt, with a cache that is safe to trust.

Numba's own cache misses changes to a callee in another file, runs whatever bytes it finds, and
imports the compiler, which made a short `ppl` 23% slower. Ours lies in the user's cache folder,
under a fingerprint of the module and of all that it imports. This takes private parts of numba, and
the import fails if they differ.
"""

import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching, cgutils, config, event, serialize, types
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from asrlm.core.cache import read_entry, write_entry
from asrlm.core.cleanup import interrupts_held, interrupts_raise
from asrlm.core.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (asrlm[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module with all of asrlm that it imports. A name that is no module gives ""."""
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    if not path.with_suffix(".py").is_file():
        return ""
    source = path.with_suffix(".py").read_text("utf-8")
    for parent, names in _IMPORT.findall(source):
        children = (f"{parent}.{name}" for name in re.findall(r"\w+", names))
        source += _fingerprint(parent) or "".join(map(_fingerprint, children))
    return hashlib.sha256(source.encode()).hexdigest()[:16]


class _KernelCache(caching.NullCache):
    """An entry for each signature, pickled as in numba's own cache."""

    def __init__(self, function: Callable[..., Any]):
        self._function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        module, name = self._function.__module__, self._function.__qualname__
        build = sys.version, numba.__version__, codegen.magic_tuple(), vars(config)["BOUNDSCHECK"]
        return f"{module} {_fingerprint(module)}{_fingerprint(__name__)} {name} {signature} {build}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # an entry that numba cannot rebuild is compiled anew
            if stored := read_entry("kernels", self._key(signature, context.codegen())):
                # Compiled code needs the runtime alone, and not half a second of compiler imports.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # those are addresses in this process
                key = self._key(signature, compiled.codegen)
                write_entry("kernels", key, serialize.dumps(compiled._reduce()))


class _Kernel(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """To return an array or a NamedTuple, numba calls Python code and never checks that it
        succeeded. If a signal handler raises in there, the process dies of a null pointer."""
        if not interrupts_raise():
            return super().__call__(*arguments, **keywords)
        with interrupts_held():
            return super().__call__(*arguments, **keywords)


class _Leaf(CPUDispatcher):
    """It is compiled into its callers, so it needs neither a cache nor an entry from Python."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile again for each width of integer, and even for each constant."""
        widened = [numba.int64 if isinstance(a, types.Integer) else a for a in arguments]
        return super().get_call_template(tuple(map(types.unliteral, widened)), keywords)

    @functools.cached_property
    def _as_kernel(self) -> Any:
        return kernel(self.py_func)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._as_kernel(*arguments, **keywords)


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith("asrlm."):
            self.given = True
            log.info("Compiling kernels for this machine. Later runs find them cached.")

    def on_end(self, ended: event.Event) -> None:
        pass


def _compiled(function: Function, kind: type[CPUDispatcher], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    if isinstance(dispatcher, CPUDispatcher):  # NUMBA_DISABLE_JIT leaves plain functions
        dispatcher.__class__ = kind
    return dispatcher


def kernel(function: Function) -> Function:
    dispatcher = _compiled(function, _Kernel, _nrt=True)
    vars(dispatcher)["_cache"] = _KernelCache(function)
    return cast(Function, dispatcher)


def leaf(function: Function) -> Function:
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _compiled(function, _Leaf, **options))


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load an element of a flat array. Without this, `correct -m` was 21% slower."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        read, keep_near, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, read, keep_near, as_data])

    return numba.void(array, numba.intp), generate


def _check_internals() -> None:
    """Raise if anything that is called or overridden here is gone, or takes other arguments."""
    calls = (CPUDispatcher.get_call_template, 3), (rtsys.initialize, 1), (CompileResult._reduce, 1)
    for function, count in (*calls, (caching.NullCache.load_overload, 3), (serialize.dumps, 1)):
        inspect.signature(function).bind(*range(count))
    for option in ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"):
        getattr(CPUTargetOptions, option)
    attrgetter("int32_t", "voidptr_t")(cgutils)
    inspect.signature(CompileResult._rebuild)
    if isinstance(probe := numba.njit(_fingerprint.__wrapped__), CPUDispatcher):
        attrgetter("_cache.load_overload", "_cache.save_overload", "py_func")(probe)
        probe.__class__ = _Kernel


_check_internals()
event.register("numba:compile", _CompileNotice())
prefetch: Any = intrinsic(_prefetch)
