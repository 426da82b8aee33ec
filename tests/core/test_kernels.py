"""Kernels and their cache, in processes of their own."""

import os
import subprocess
import sys

import pytest
from toy import RELEASE

# The timer's handler raises, as Ctrl-C's does, and mostly while the kernel runs.
INTERRUPTED = """
import signal
import numpy as np
from asrlm.text.vocabulary import build_prefixes

words, interrupts = np.arange(3, 100_000, dtype=np.int32), 0
build_prefixes(words)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for _ in range(20):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.005)
        while True:
            build_prefixes(words)
    except KeyboardInterrupt:
        interrupts += 1
print(interrupts)
"""
HASHING = """
import logging
logging.basicConfig(level="INFO")
from asrlm.core.hashing import mix
print(mix(1, 2))
"""


def python(program, **variables):
    command, environment = [sys.executable, "-c", program], os.environ | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_an_interrupt_in_a_kernel_is_an_exception():
    assert python(INTERRUPTED).stdout == "20\n"


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:900] + bytes(50) + data[950:]],
    ids=["empty", "zeros"],
)
def test_a_damaged_cache_is_made_anew(tmp_path, damage):
    first = python(HASHING, ASRLM_CACHE=str(tmp_path))
    for entry in tmp_path.glob("*/*"):
        entry.write_bytes(damage(entry.read_bytes()))
    second, third = (python(HASHING, ASRLM_CACHE=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == third.stdout
    assert f"{tmp_path} has damaged files" in second.stderr and not third.stderr


def test_an_unwritable_cache_only_costs_time(write):
    result = python(HASHING, ASRLM_CACHE=str(write("file", "") / "cache"))
    assert int(result.stdout) and "ASRLM_CACHE" in result.stderr


def test_checked_kernels_are_cached_apart(tmp_path):
    program = "import numpy; from asrlm.core.hashing import intern\n"
    program += "intern(numpy.full((2, 4), -1)[:, :1], 1, 1)"
    python(program, ASRLM_CACHE=str(tmp_path), NUMBA_BOUNDSCHECK="0")
    with pytest.raises(subprocess.CalledProcessError) as failure:
        python(program, ASRLM_CACHE=str(tmp_path), NUMBA_BOUNDSCHECK="1")
    assert "IndexError" in failure.value.stderr


@pytest.mark.parametrize(
    "change",
    [
        "del caching.NullCache",
        "del compiler.CompileResult._rebuild",
        "cpu.CPUTargetOptions = object",
        "caching.NullCache.load_overload = lambda self, sig, context, new: None",
    ],
)
def test_other_internals_of_numba_give_plain_kernels(change):
    """The change is undone after the import, since today's numba itself needs what it takes."""
    program = f"""
import logging; logging.basicConfig()
from numba.core import caching, compiler, cpu
holders = caching, caching.NullCache, compiler.CompileResult, cpu
before = [dict(vars(holder)) for holder in holders]
{change}
import asrlm.core.kernels
for holder, names in zip(holders, before):
    for name in ("NullCache", "load_overload", "_rebuild", "CPUTargetOptions"):
        if name in names:
            setattr(holder, name, names[name])
"""
    plain = python(program + HASHING)
    assert "does not know the internals" in plain.stderr
    usual = python(HASHING)
    assert plain.stdout == usual.stdout and "does not know" not in usual.stderr


def test_plain_kernels_give_the_same_scores():
    program = f"""
import asrlm
model = asrlm.Model({str(RELEASE / "model")!r})
print(model.score(["小猫在花园里睡觉"], ["trigram", "htm", "char"]))
"""
    blocked = "import sys; sys.modules['asrlm.core.numba_internals'] = None"
    assert python(blocked + program).stdout == python(program).stdout


def test_a_cache_entry_that_numba_cannot_rebuild_is_compiled_anew(tmp_path):
    first = python(HASHING, ASRLM_CACHE=str(tmp_path))
    broken = "from numba.core.compiler import CompileResult as C; C._rebuild = lambda one: None"
    assert python(broken + HASHING, ASRLM_CACHE=str(tmp_path)).stdout == first.stdout
