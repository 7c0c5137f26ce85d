"""How kernels are compiled, and the clock they read."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, register_jitable
from numpy.typing import NDArray

from chainplace_solver._kernel_cache import cache_on_disk

Array = NDArray[Any]
Record = Any  # One element of an array of records.
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")

as_int64: Callable[[Any], int] = cast(Any, np.int64)
"""Widens an argument, or numba would compile its callee again for each width and constant."""
as_bool: Callable[[Any], bool] = cast(Any, np.bool_)

_MONOTONIC = time.CLOCK_MONOTONIC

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


def _compiling() -> Any:
    # The loops here are short: vectorising them takes a fifth of the compile time for nothing.
    return _settings(LOOP_VECTORIZE=False, CACHE_LOCATOR_CLASSES="")


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. It releases the GIL."""
    with _compiling():
        compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
        cache_on_disk(compiled, function)
    compiled.compile = _compiling()(compiled.compile)
    return cast(_Function, compiled)


def precompile(function: Any, *arguments: object) -> None:
    """Compile a kernel for arguments like these, without running it."""
    function.compile(tuple(map(numba.typeof, arguments)))


def inner(function: _Function) -> _Function:
    """A compiled function that only other compiled functions may call."""
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(_Function, jit(function))


def hot(function: _Function) -> _Function:
    """A short `inner` function in the hottest loops, where a call would cost more than its work."""
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(_Function, jit(function))


def jitable(function: _Function) -> _Function:
    """A plain function that kernels may call too. Python reads a record as `record["name"]`."""
    register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def inlined(function: _Function) -> _Function:
    """An `inner` function that is compiled as a part of its caller.

    Only such a one may return a view of an array. For one with a single caller and large callees,
    it also saves compiling those once more.
    """
    return cast(_Function, numba.njit(inline="always")(function))


Ref = Annotated[_Value, "by pointer"]
"""A pointer to a named tuple, inside a kernel. Its fields read as those of the tuple do."""


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = numba.types.CPointer

    def generic_resolve(self, pointer: Any, name: str) -> Any:
        fields = getattr(pointer.dtype, "fields", ())
        is_field = isinstance(pointer.dtype, numba.types.BaseNamedTuple) and name in fields
        return pointer.dtype[fields.index(name)] if is_field else None


def _load_field(context: Any, builder: Any, pointer: Any, address: Any, name: str) -> Any:
    index = pointer.dtype.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    return context.unpack_value(builder, pointer.dtype[index], field)


lower_getattr_generic(numba.types.CPointer)(_load_field)


def _take_reference(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once(builder, context.get_value_type(value))
        builder.store(arguments[0], slot)
        return slot

    return numba.types.CPointer(value)(value), generate


reference: Callable[[Any], Any] = intrinsic(_take_reference)
"""A `Ref` to a tuple of arrays, good until the kernel returns. By value, a call copies them all."""


class Subroutine(NamedTuple):
    address: int
    code: object  # Keeps the address valid.


def subroutine(function: Callable[[Ref[Any]], float], sample: object) -> Subroutine:
    """Compile a function of a `Ref` to something like `sample`; `call` takes its `.address`.

    numba compiles a callee again into each of its callers, at seconds apiece for a large one.
    """
    signature = (numba.types.CPointer(numba.typeof(sample)),), numba.float64
    with _compiling():
        compiled = CFunc(function, signature, locals={}, options=dict(_OPTIONS))
        cache_on_disk(compiled, function)
        compiled.compile()
    # The C wrapper would swallow an exception, so `call` goes to the function inside it.
    name = compiled.native_name.removeprefix("cfunc.")
    return Subroutine(compiled._library.get_pointer_to_function(name), compiled)


def _call_address(_typing: Any, address: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        convention, types = context.call_conv, (numba.float64, [argument])
        callee = builder.inttoptr(arguments[0], convention.get_function_type(*types).as_pointer())
        status, result = convention.call_function(builder, callee, *types, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return numba.float64(address, argument), generate


call: Callable[[int, Ref[Any]], float] = intrinsic(_call_address)


def _count_trailing_zeros(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return value(value), generate


trailing_zeros: Callable[[int], int] = intrinsic(_count_trailing_zeros)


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
