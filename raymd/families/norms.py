"""Second-order cone rows."""

from typing import Any

import numpy as np

from raymd.core.arrays import Floats, as_floats, as_vector, frozen, require_finite
from raymd.errors import InputError
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import NORM
from raymd.families.stack import Stack, as_linear_part, as_stack, rows_named_by


class Norms(MatrixFamily):
    """The rows |F_i x + d_i| - a_i'x - b_i; as constraints, |F_i x + d_i| <= a_i'x + b_i.

    F is (m, r, n), or a list of matrices of any heights, sparse too. A single matrix serves all
    rows, and is stored once.
    """

    def __init__(self, F: Any, d: Any = None, a: Any = None, b: Any = 0.0) -> None:
        if self.defers(Norms, F=F, d=d, a=a, b=b):
            return
        stack = as_stack(F, "Norms: F").for_rows(rows_named_by((d, 2), (a, 2), (b, 1)))
        linear = -as_linear_part(a, stack, "Norms: a")
        constant = -as_vector(b, linear.shape[0], "Norms: b")
        stack = stack._replace(shift=_shifts(d, stack))
        super().__init__(MatrixRows(NORM, linear, constant, stack=stack))


def _shifts(d: Any, stack: Stack) -> Floats:
    heights = np.diff(stack.starts)
    if d is None or len(heights) == 0:
        return np.zeros(heights.sum())
    if isinstance(d, list | tuple) and len(d) == len(heights) and np.ndim(d[0]) == 1:
        parts = [as_vector(d[i], size, f"Norms: d of row {i}") for i, size in enumerate(heights)]
        return np.concatenate(parts)
    array = as_floats(d, "Norms: d")
    if array.ndim == 0:
        require_finite(array.reshape(1), "Norms: d")
        return np.full(heights.sum(), float(array))
    shape = (len(heights), int(heights[0]))
    if (heights != heights[0]).any() or array.shape not in (shape, shape[1:]):
        raise InputError(f"Norms: d has shape {array.shape}; it needs a number for each line of F")
    array = frozen(np.broadcast_to(array, shape))
    require_finite(array, "Norms: d")
    return array.reshape(-1) if stack.shared else array.flatten()
