"""The decorators for compiled kernels."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough for SIMD, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Sums may be reordered."""
    return _compile(function, fastmath=_VECTOR_MATH)


def ordered_kernel(function: Function) -> Function:
    """Like `kernel`, but rounds exactly as the source reads."""
    return _compile(function, fastmath=False)


def inlined(function: Function) -> Function:
    """A few lines shared by kernels, pasted into each caller."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    function.__qualname__ += _callee_digest(function)
    # Without numba's runtime a kernel cannot allocate, and its loops carry no reference counting.
    settings: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "_nrt": False,
    }
    try:
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return cast(Function, numba.njit(**settings)(function))


def _callee_digest(function: Callable[..., Any]) -> str:
    """numba's cache misses changes to kernels in other files, so they go into the cached name."""
    digest = hashlib.sha256()
    for name in function.__code__.co_names:
        callee: Any = function.__globals__.get(name)
        if is_jitted(callee):
            digest.update(callee.py_func.__qualname__.encode())
            if callee.py_func.__module__ != function.__module__:
                with open(inspect.getfile(callee.py_func), "rb") as source:
                    digest.update(source.read())
    return "_" + digest.hexdigest()[:8]
