"""How kernels are compiled and cached, and the clock they read."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_FOLDERS = ("routing", "search", "bound")
_MONOTONIC = time.CLOCK_MONOTONIC


def _cache_folder() -> str:
    """A folder for these exact sources: numba itself misses a change in a callee's file."""
    package = Path(__file__).parent
    sources = [Path(__file__)]
    for folder in _KERNEL_FOLDERS:
        sources += sorted((package / folder).glob("*.py"))
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sources:
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cache = Path(home, "chainplace", digest.hexdigest()[:16])
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        return tempfile.mkdtemp(prefix="chainplace-kernels-")
    return str(cache)


_CACHE = _cache_folder()


def _compile(function: _Function, **options: bool) -> _Function:
    # Kernels never allocate, so they do without reference counts, which cost more than their work.
    jit = numba.njit(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options)
    # numba reads the folder while it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return cast(_Function, jit(function))
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. It releases the GIL."""
    return _compile(function, cache=True)


def inner(function: _Function) -> _Function:
    """A compiled function that only other compiled functions may call."""
    return _compile(function, no_cpython_wrapper=True)


def _read_clock(_typing: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        long, double = ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([long, long]))
        prototype = ir.FunctionType(ir.IntType(32), [ir.IntType(32), timespec.type])
        clock_gettime = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(clock_gettime, [ir.IntType(32)(_MONOTONIC), timespec])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(timespec), field), double)
            for field in (0, 1)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, double(1e-9)))

    return numba.float64(), generate


clock: Callable[[], float] = intrinsic(_read_clock)
"""Seconds on the monotonic clock, inside a kernel."""


def kernel_deadline(deadline: float) -> float:
    """A `time.monotonic()` deadline on the scale of `clock`; the two differ on macOS."""
    return deadline - time.monotonic() + time.clock_gettime(_MONOTONIC)
