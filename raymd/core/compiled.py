"""The decorators for compiled kernels."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba.core.event
import numba.extending

from raymd.core.kernel_cache import cache_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough for SIMD, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"contract", "reassoc", "nsz", "arcp"}


intrinsic: Any = numba.extending.intrinsic  # its callers leave out the first parameter


class _CompileClock(numba.core.event.Listener):
    """Runs while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock, self._busy, self._total, self._since = threading.Lock(), 0, 0.0, 0.0

    def on_start(self, event: object) -> None:
        self.seconds(1)

    def on_end(self, event: object) -> None:
        self.seconds(-1)

    def seconds(self, entering: int = 0) -> float:
        with self._lock:
            now = time.monotonic()
            self._total += (now - self._since) * (self._busy > 0)
            self._since, self._busy = now, self._busy + entering
            return self._total


numba.core.event.register("numba:compiler_lock", _clock := _CompileClock())
seconds_compiling: Callable[[], float] = _clock.seconds


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Sums may be reordered."""
    return _compile(function, fastmath=_VECTOR_MATH)


def ordered_kernel(function: Function) -> Function:
    """Like `kernel`, but rounds exactly as the source reads."""
    return _compile(function, fastmath=False)


def inner(compiled: Function) -> Function:
    """Marks a kernel that Python never calls. Its way in can take longer to compile than itself."""
    cast(Any, compiled).targetoptions["no_cpython_wrapper"] = True
    return compiled


def spliced(function: Function) -> Function:
    """A `kernel` that LLVM puts into each caller. For long ones, `inlined` compiles slowly."""
    compiled = inner(kernel(function))
    cast(Any, compiled).targetoptions["forceinline"] = True
    return compiled


def inlined(function: Function) -> Function:
    """A few lines shared by kernels, pasted into each caller."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    # Without numba's runtime a kernel cannot allocate, and its loops carry no reference counting.
    settings: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "_nrt": False,
        "no_cfunc_wrapper": True,
    }
    dispatcher: Any = numba.njit(**settings)(function)
    dispatcher._cache = cache_of(function)
    return cast(Function, dispatcher)
