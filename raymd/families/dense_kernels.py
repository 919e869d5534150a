"""The product of a tall dense matrix and a vector, at the speed of memory.

For few columns BLAS reaches under half of that speed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from raymd.core.arrays import Floats, Matrix, frozen
from raymd.core.compiled import kernel

_CACHE_LINE, _AHEAD = 64, 1024  # bytes


def _prefetch_code(typing_context: Any, address: Any) -> Any:
    """A hint only: an address past the end of the data does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        for_reading_data = [number(0), number(3), number(1)]
        builder.call(function, [builder.inttoptr(arguments[0], pointer), *for_reading_data])

    return types.void(types.int64), emit


_prefetch: Any = intrinsic(_prefetch_code)


@kernel
def _product(matrix: Floats, x: Floats, out: Floats) -> None:
    """Reads both halves of the matrix at once, since two streams keep memory busier than one."""
    half = len(matrix) // 2
    fetched = needed = np.int64(matrix.ctypes.data) + _AHEAD
    for row in range(len(matrix) - half):
        needed += 8 * len(x)
        while fetched < needed:
            _prefetch(fetched)
            _prefetch(fetched + 8 * len(x) * half)
            fetched += _CACHE_LINE
        early, late = matrix[row], matrix[row + half]
        first = second = 0.0
        for column in range(len(x)):
            first += early[column] * x[column]
            second += late[column] * x[column]
        out[row], out[row + half] = first, second


@kernel
def _weighted_squares(matrix: Floats, weights: Floats, out: Floats) -> None:
    for row in range(len(matrix)):
        line, total = matrix[row], 0.0
        for column in range(len(weights)):
            total += line[column] * line[column] * weights[column]
        out[row] = total


@kernel
def _squared_distances(points: Floats, center: Floats, out: Floats) -> None:
    for row in range(len(points)):
        point, total = points[row], 0.0
        for column in range(len(center)):
            total += (point[column] - center[column]) ** 2
        out[row] = total


def squared_norms(matrix: Matrix, units: Floats) -> Floats:
    """Of each row, with its entries times `units`."""
    if not isinstance(matrix, np.ndarray):
        return matrix.power(2) @ units**2
    out = np.empty(len(matrix))
    _weighted_squares(frozen(matrix), frozen(units**2), out)
    return out


def squared_distances(points: Floats, center: Floats) -> Floats:
    out = np.empty(len(points))
    _squared_distances(frozen(points), frozen(center), out)
    return out


def times(matrix: Matrix, x: Floats) -> Floats:
    if not isinstance(matrix, np.ndarray):
        return matrix @ x
    out = np.zeros(len(matrix))
    _product(frozen(matrix), frozen(x), out)
    return out


def load_kernel() -> None:
    for product in (times, squared_norms, squared_distances):
        product(np.zeros((1, 1)), np.zeros(1))
