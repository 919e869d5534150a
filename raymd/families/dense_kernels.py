"""The product of a tall dense matrix and a vector, at the speed of memory.

For few columns BLAS reaches under half of that speed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from raymd.arrays import Floats, Matrix, frozen
from raymd.compiled import kernel

_CACHE_LINE, _AHEAD = 64, 4096  # bytes


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """A hint only: an address past the end of the data does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        for_reading_data = [number(0), number(3), number(1)]
        builder.call(function, [builder.inttoptr(arguments[0], pointer), *for_reading_data])

    return types.void(types.int64), emit


@kernel
def _product(matrix: Floats, x: Floats, out: Floats) -> None:
    fetched = needed = np.int64(matrix.ctypes.data) + _AHEAD
    for row in range(len(matrix)):
        needed += 8 * len(x)
        while fetched < needed:
            _prefetch(fetched)  # type: ignore[call-arg]
            fetched += _CACHE_LINE
        total = 0.0
        for column in range(len(x)):
            total += matrix[row, column] * x[column]
        out[row] = total


def times(matrix: Matrix, x: Floats) -> Floats:
    if not isinstance(matrix, np.ndarray):
        return matrix @ x
    out = np.empty(len(matrix))
    _product(frozen(matrix), frozen(x), out)
    return out


def load_kernel() -> None:
    times(np.zeros((1, 1)), np.zeros(1))
