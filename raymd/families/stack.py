"""Many small matrices, one a row of a family, stacked into one dense or sparse matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import (
    Floats,
    Ints,
    Matrix,
    as_floats,
    as_matrix,
    frozen,
    require_finite,
    row_range,
    starts_of,
)
from raymd.errors import InputError
from raymd.families.dense_kernels import times

_NO_INTS = np.zeros(0, np.int64)


class Stack(NamedTuple):
    """Matrix i is rows starts[i] to starts[i + 1], never none. `shift` and `axis` may be empty."""

    matrix: Matrix
    starts: Ints
    shift: Floats = np.zeros(0)
    axis: Ints = _NO_INTS

    @staticmethod
    def none() -> "Stack":
        return Stack(np.zeros((0, 0)), _NO_INTS)

    @staticmethod
    def of_array(array: Floats) -> "Stack":
        count, height, width = array.shape
        return Stack(frozen(array.reshape(count * height, width)), np.arange(count + 1) * height)

    @staticmethod
    def of_list(matrices: list[Matrix]) -> "Stack":
        starts = starts_of([matrix.shape[0] for matrix in matrices])
        if any(sp.issparse(matrix) for matrix in matrices):
            return Stack(sp.vstack([sp.csr_array(m) for m in matrices], format="csr"), starts)
        return Stack(np.vstack(matrices), starts)

    def between(self, start: int, stop: int) -> "Stack":
        low, high = self.starts[start], self.starts[stop]
        return Stack(
            row_range(self.matrix, low, high),
            self.starts[start : stop + 1] - low,
            self.shift[low:high],
            self.axis[low:high],
        )

    def apply(self, x: Floats) -> Floats:
        inner = times(self.matrix, x)
        return inner + self.shift if len(self.shift) else inner

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])

    def eigenvalue_range(self, *, gram: bool) -> tuple[Floats, Floats]:
        """Least and largest eigenvalue of each F'F (`gram`), or of each symmetric matrix."""
        width, heights = self.matrix.shape[1], np.diff(self.starts)
        if not sp.issparse(self.matrix) and (heights == heights[0]).all():
            array = self.matrix.reshape(len(heights), heights[0], width)
            if gram:
                values = np.linalg.svd(array, compute_uv=False) ** 2
            elif heights[0] == width:
                values = np.linalg.eigvalsh(array)
            else:
                values = np.linalg.eigvalsh(
                    np.take_along_axis(array, self.axis.reshape(len(heights), 1, -1), axis=2)
                )
            least, most = values.min(axis=1), values.max(axis=1)
        else:
            pairs = [self._one_range(i, gram) for i in range(len(heights))]
            least, most = np.array(pairs).T
        return np.where(heights < width, np.minimum(least, 0.0), least), most

    def _one_range(self, index: int, gram: bool) -> tuple[float, float]:
        low, high = self.starts[index], self.starts[index + 1]
        rows = sp.csr_array(row_range(self.matrix, low, high))
        if not gram:
            square = rows[:, self.axis[low:high]]
        else:
            square = rows @ rows.T if rows.shape[0] < rows.shape[1] else rows.T @ rows
        values = np.concatenate([np.linalg.eigvalsh(b).ravel() for _, b in diagonal_blocks(square)])
        return float(values.min()), float(values.max())


def diagonal_blocks(square: Matrix) -> list[tuple[Ints, Floats]]:
    """The independent blocks of a sparse symmetric matrix, grouped by size: indices and values."""
    size = square.shape[0]
    if size <= 64:
        return [(np.arange(size)[None], square.toarray()[None])]
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(square, directed=False)
    block_size = np.bincount(labels)[labels]
    groups = []
    for width in np.unique(block_size):
        members = np.flatnonzero(block_size == width)
        members = members[np.argsort(labels[members], kind="stable")]
        entries = square[members][:, members].tocoo()
        blocks = np.zeros((len(members) // width, width, width))
        blocks[entries.row // width, entries.row % width, entries.col % width] = entries.data
        groups.append((members.reshape(-1, width), blocks))
    return groups


def as_matrices(value: Any, place: str) -> Floats | list[Matrix]:
    """A finite (m, r, n) array, or a list where the matrices are sparse or differ in height."""
    if sp.issparse(value):
        value = [value]
    if isinstance(value, list | tuple) and any(_is_matrix(item) for item in value):
        matrices = [as_matrix(item, f"{place} of row {i}: matrix") for i, item in enumerate(value)]
        for row, matrix in enumerate(matrices):
            if matrix.shape[1] != matrices[0].shape[1] or 0 in matrix.shape:
                raise InputError(
                    f"{place}, row {row}, has shape {matrix.shape}; it needs at least one line "
                    f"and, like row 0, {matrices[0].shape[1]} columns"
                )
        uniform = all(not sp.issparse(m) and m.shape == matrices[0].shape for m in matrices)
        return np.array(matrices) if uniform else matrices
    array = as_floats(value, place)
    if array.ndim == 2:
        array = array[None]
    if array.ndim != 3 or 0 in array.shape[1:]:
        raise InputError(f"{place} has shape {array.shape}; it must hold one matrix a row")
    require_finite(array, place)
    return array


def as_stack(value: Any, place: str) -> Stack:
    matrices = as_matrices(value, place)
    return Stack.of_list(matrices) if isinstance(matrices, list) else Stack.of_array(matrices)


def as_linear_part(value: Any, stack: Stack, place: str) -> Matrix:
    """One vector a row; None is zero, and a single vector serves all rows."""
    shape = (len(stack.starts) - 1, stack.matrix.shape[1])
    if value is None:
        return sp.csr_array(shape)
    matrix = as_matrix(value, place)
    if matrix.shape == (1, shape[1]) and np.ndim(value) < 2:
        matrix = matrix[np.zeros(shape[0], np.int64)]
    if matrix.shape != shape:
        raise InputError(f"{place} has shape {np.shape(value)}; it must have shape {shape}")
    return matrix


def _is_matrix(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) > 0 and isinstance(item[0], list | tuple | np.ndarray)
    return sp.issparse(item) or np.ndim(item) == 2
