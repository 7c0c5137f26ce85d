"""How kernels are compiled and cached, and the clock they read."""

import atexit
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value", covariant=True)

word: Callable[[Any], int] = cast(Any, np.int64)
"""Widens an argument, or numba would compile its callee again for each width and constant."""

_KERNEL_PACKAGES = ("routing", "search", "bound")  # Each may call those before it.
_MONOTONIC = time.CLOCK_MONOTONIC


@cache
def _cache_folder(package: str) -> str:
    """A folder for these exact sources: numba itself misses a change in a callee's file."""
    sources = [Path(__file__)]
    for callee in _KERNEL_PACKAGES[: _KERNEL_PACKAGES.index(package) + 1]:
        sources += sorted((Path(__file__).parent / callee).glob("*.py"))
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sources:
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(home, "chainplace", f"{package}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        scratch = tempfile.mkdtemp(prefix="chainplace-kernels-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return scratch
    return str(folder)


# Kernels never allocate, so they do without reference counts, which cost more than their work.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


@contextmanager
def _settings(**values: object) -> Iterator[None]:
    """Change numba's settings for a while; other users of numba keep their own."""
    theirs = {name: getattr(numba.config, name) for name in values}
    vars(numba.config).update(values)
    try:
        yield
    finally:
        vars(numba.config).update(theirs)


def _compiling(function: Callable[..., Any]) -> AbstractContextManager[None]:
    # The loops here are short: vectorising them takes a fifth of the compile time for nothing.
    return _settings(
        CACHE_DIR=_cache_folder(function.__module__.split(".")[1]), LOOP_VECTORIZE=False
    )


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. It releases the GIL."""
    jit = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    with _compiling(function):
        return cast(_Function, jit(function))


def same_types(compiled: _Function) -> _Function:
    """A kernel whose arguments have the same types in every call. Only a test checks that.

    numba otherwise works out the type of each array anew, which takes as long as a small search.
    """
    entry: Callable[..., Any] | None = None

    @wraps(compiled, updated=())
    def call_entry(*arguments: object) -> Any:
        nonlocal entry
        if entry is None:
            entry = precompile(compiled, *arguments)
        return entry(*arguments)

    return cast(_Function, call_entry)


def precompile(function: Any, *arguments: object) -> Any:
    """Compile a kernel for arguments like these, without running it."""
    with _compiling(function):
        return function.compile(tuple(map(numba.typeof, arguments)))


def inner(function: _Function) -> _Function:
    """A compiled function that only other compiled functions may call."""
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(_Function, jit(function))


def inlined(function: _Function) -> _Function:
    """An `inner` function that returns a view of an array, which numba allows only inline."""
    return cast(_Function, numba.njit(inline="always")(function))


class Ref(Protocol[_Value]):
    """A pointer inside a kernel; `ref[0]` is the value."""

    def __getitem__(self, zero: int) -> _Value: ...


def _take_reference(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once(builder, context.get_value_type(value))
        builder.store(arguments[0], slot)
        return slot

    return numba.types.CPointer(value)(value), generate


reference: Callable[[Any], Any] = intrinsic(_take_reference)
"""A `Ref` to a tuple of arrays, good until the kernel returns. By value, a call copies them all."""


def subroutine(function: Callable[[Ref[Any]], float], sample: object) -> Any:
    """Compile a function of a `Ref` to something like `sample`; `call` takes its `.address`.

    numba compiles a callee again into each of its callers, at seconds apiece for a large one.
    """
    signature = numba.float64(numba.types.CPointer(numba.typeof(sample)))
    with _compiling(function), open(Path(numba.config.CACHE_DIR, "lock"), "w") as lock:
        # Of processes that start together, one compiles and the others load its work.
        fcntl.flock(lock, fcntl.LOCK_EX)
        return numba.cfunc(signature, cache=True, **_OPTIONS)(function)


def _call_address(_typing: Any, address: Any, argument: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [arguments[1].type])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), arguments[1:])

    return numba.float64(address, argument), generate


call: Callable[[int, Ref[Any]], float] = intrinsic(_call_address)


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
