"""Convex quadratic rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix, as_vector
from raymd.errors import InputError
from raymd.families.convexity import require_convex
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import QUADRATIC, SQUARE
from raymd.families.stack import Stack, as_linear_part, as_matrices, as_stack, rows_named_by


class Quadratics(MatrixFamily):
    """The rows x'A_i x / 2 - b_i'x + alpha_i. A is (m, n, n), or a list of matrices, sparse too.

    A single matrix serves all rows, and is stored once.
    """

    def __init__(self, A: Any, b: Any = None, alpha: Any = 0.0) -> None:
        if self.defers(Quadratics, A=A, b=b, alpha=alpha):
            return
        stack = _symmetric_stack(as_matrices(A, "Quadratics: A"))
        require_convex(stack, "Quadratics: A", single_precision=_is_single_precision(A))
        super().__init__(_rows(QUADRATIC, stack, b, alpha))

    @classmethod
    def from_factors(cls, F: Any, b: Any = None, alpha: Any = 0.0) -> "Quadratics":
        """A_i = F_i'F_i. F is (m, r, n), or a list of matrices of any heights, sparse too."""
        family = cls.__new__(cls)
        if not family.defers(Quadratics.from_factors, F=F, b=b, alpha=alpha):
            MatrixFamily.__init__(family, _rows(SQUARE, as_stack(F, "Quadratics: F"), b, alpha))
        return family


def vouched_for(A: Any, b: Any) -> MatrixFamily:
    """`Quadratics(A, b)`, for a caller that answers for its convexity."""
    return MatrixFamily(_rows(QUADRATIC, _symmetric_stack(as_matrices(A, "Quadratics: A")), b, 0.0))


def _rows(kind: int, stack: Stack, b: Any, alpha: Any) -> MatrixRows:
    stack = stack.for_rows(rows_named_by((b, 2), (alpha, 1)))
    linear = -as_linear_part(b, stack, "Quadratics: b")
    constant = as_vector(alpha, linear.shape[0], "Quadratics: alpha")
    return MatrixRows(kind, linear, constant, stack=stack)


def _symmetric_stack(matrices: Floats | list[Matrix]) -> Stack:
    """The symmetric parts, which define the same rows. Empty lines of sparse ones are left out."""
    for row, matrix in enumerate(matrices if isinstance(matrices, list) else matrices[:1]):
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(
                f"Quadratics: A, row {row}, has shape {matrix.shape}; it must be square"
            )
    if not isinstance(matrices, list):
        count, size, _ = matrices.shape
        stack = Stack.of_array((matrices + matrices.transpose(0, 2, 1)) / 2)
        return stack._replace(axis=np.tile(np.arange(size), count))
    symmetric = [sp.csr_array((matrix + matrix.T) / 2) for matrix in matrices]
    axes = [
        np.flatnonzero(np.diff(m.indptr)) if m.nnz else np.zeros(1, np.int64) for m in symmetric
    ]
    stack = Stack.of_list([matrix[axis] for matrix, axis in zip(symmetric, axes, strict=True)])
    return stack._replace(axis=np.concatenate(axes))


def _is_single_precision(A: Any) -> bool:
    items = A if isinstance(A, list | tuple) else [A]
    return any(getattr(item, "dtype", None) == np.float32 for item in items)
