"""Whether symmetric matrices are positive semidefinite, to the rounding of the caller's data."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Matrix, row_range
from raymd.errors import InputError
from raymd.families.stack import Stack

# A matrix passes if adding the smaller of two amounts to each diagonal entry makes it definite.
_OF_THE_LARGEST = {False: 1e-10, True: 1e-6}  # by whether the data are float32
_OF_THE_ENTRY = 1e-4  # so that a variable in large units cannot hide a concave one in small units
_NOISE = 1e-4  # of the first amount, where the entry itself is rounding


class NotConvexError(InputError):
    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def require_convex(stack: Stack, place: str, single_precision: bool, first_row: int = 0) -> None:
    starts = stack.starts[:2] if stack.shared else stack.starts
    heights, share = np.diff(starts), _OF_THE_LARGEST[single_precision]
    if not len(heights):
        return
    if not sp.issparse(stack.matrix) and (heights == heights[0]).all():
        lines = stack.matrix.reshape(len(heights), heights[0], -1)
        convex = _dense(
            np.take_along_axis(lines, stack.axis.reshape(len(heights), 1, -1), 2), share
        )
    else:
        convex = np.array(
            [
                is_convex(
                    sp.csr_array(row_range(stack.matrix, low, high))[:, stack.axis[low:high]], share
                )
                for low, high in pairwise(starts)
            ]
        )
    if not convex.all():
        row = int(np.argmin(convex))
        raise NotConvexError(
            f"{place}, row {first_row + row}, is not positive semidefinite, "
            "so the row is not convex",
            row,
        )


def is_convex(square: Matrix, share: float = _OF_THE_LARGEST[False]) -> bool:
    """A large matrix is factorised as it is, sparse: the signs of its pivots tell."""
    if square.shape[0] <= 64 or square.nnz > square.shape[0] ** 2 / 4:
        return bool(_dense(square.toarray()[None], share)[0])
    import qdldl

    diagonal, sums = square.diagonal(), abs(square).sum(axis=1)
    if (sums <= 2 * diagonal).all():
        return True
    shifted = square + sp.diags_array(_shifts(diagonal, sums.max(), share))
    try:
        return bool((qdldl.Solver(sp.csc_matrix(shifted)).factors()[1] > 0).all())
    except RuntimeError:  # a pivot of zero
        return False


def _dense(squares: Floats, share: float) -> Array:
    """`squares` is overwritten."""
    diagonals, largest = np.einsum("kii->ki", squares), np.abs(squares).sum(axis=2).max(axis=1)
    diagonals += _shifts(diagonals, largest[:, None], share)
    try:
        np.linalg.cholesky(squares)
    except np.linalg.LinAlgError:
        units = np.sqrt(np.abs(diagonals)) + 1e-150
        return np.linalg.eigvalsh(squares / units[:, :, None] / units[:, None, :])[:, 0] >= 0
    return np.ones(len(squares), bool)


def _shifts(diagonal: Floats, largest: Floats, share: float) -> Floats:
    most = share * largest + 1e-300
    return np.minimum(most, _OF_THE_ENTRY * np.abs(diagonal) + _NOISE * most)
