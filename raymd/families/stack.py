"""Many small matrices, one a row of a family, stacked into one dense or sparse matrix."""

from contextlib import suppress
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
    gather_ranges,
    require_finite,
    row_range,
    starts_of,
)
from raymd.errors import InputError
from raymd.families.dense_kernels import squared_distances, squared_norms, times
from raymd.families.sparse_rows import SparseRows

_NO_INTS = np.zeros(0, np.int64)


class Stack(NamedTuple):
    """Matrix i is rows starts[i] to starts[i + 1], never none. `shift` and `axis` may be empty.

    If `shared`, `matrix` and `axis` hold one matrix, which serves all; `shift` is still by line.
    """

    matrix: Matrix
    starts: Ints
    shift: Floats = np.zeros(0)
    axis: Ints = _NO_INTS
    shared: bool = False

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

    def for_rows(self, count: int) -> "Stack":
        """A single matrix, shared by so many rows."""
        if len(self.starts) != 2 or count == 1:
            return self
        return self._replace(starts=np.arange(count + 1) * self.starts[1], shared=True)

    def between(self, start: int, stop: int) -> "Stack":
        low, high = self.starts[start], self.starts[stop]
        part = self._replace(starts=self.starts[start : stop + 1] - low, shift=self.shift[low:high])
        if self.shared:
            return part
        return part._replace(matrix=row_range(self.matrix, low, high), axis=self.axis[low:high])

    def lines_of(self, rows: Ints) -> tuple[Ints, SparseRows, Floats, Ints]:
        """The starts, lines, shifts and axes of these matrices; zeros for what is empty."""
        starts, lines = gather_ranges(self.starts, rows)
        shift = self.shift[lines] if len(self.shift) else np.zeros(len(lines))
        if self.shared:
            lines = lines % self.matrix.shape[0]
            inner = SparseRows.of(self.matrix).select(lines)
        else:
            inner = SparseRows.of(self.matrix[lines])
        return starts, inner, shift, self.axis[lines] if len(self.axis) else np.zeros_like(lines)

    def squares(self, x: Floats) -> Floats:
        """Each |F x + shift|^2, or x'Ax for symmetric matrices."""
        inner = times(self.matrix, x)
        if len(self.shift) and self.shared:
            return squared_distances(self.shift.reshape(-1, len(inner)), -inner)
        if len(self.shift):
            inner += self.shift
        return self.sums(inner * (x[self.axis] if len(self.axis) else inner))

    def gradients(self, x: Floats) -> Matrix:
        """Of half of `squares`, without a shift."""
        inner, width = times(self.matrix, x), self.matrix.shape[1]
        starts = self.starts[:2] if self.shared else self.starts
        if len(self.axis):
            found = sp.csr_array((inner, self.axis, starts), shape=(len(starts) - 1, width))
        else:
            found = sp.csr_array((inner, np.arange(len(inner)), starts)) @ self.matrix
        return found[np.zeros(len(self.starts) - 1, np.int64)] if self.shared else found

    @property
    def heights(self) -> Ints:
        return np.diff(self.starts)

    def lines_at(self, x: Floats) -> Floats:
        """F x + shift of every matrix, one after another."""
        lines = self._for_each(times(self.matrix, x))
        return lines + self.shift if len(self.shift) else lines

    def touched_at(self, x: Floats) -> Floats:
        """By line, where a quadratic's tangent at x touches it."""
        return self._for_each(x[self.axis]) if len(self.axis) else self.lines_at(x)

    def by_matrix(self, by_line: Floats) -> Floats:
        return np.add.reduceat(by_line, self.starts[:-1])

    def combined(self, slopes: Floats) -> Matrix:
        """Of each matrix, the sum of its lines times these."""
        places = np.arange(len(slopes)) % self.matrix.shape[0]
        shape = len(self.starts) - 1, self.matrix.shape[0]
        return sp.csr_array((slopes, places, self.starts), shape=shape) @ self.matrix

    def weighted_sum(self, weights: Floats) -> Matrix:
        """Of each F'F, or each symmetric matrix."""
        height, width = self.matrix.shape
        by_line = np.full(height, weights.sum()) if self.shared else weights.repeat(self.heights)
        if len(self.axis):
            adding = sp.csc_array((by_line, self.axis, np.arange(height + 1)), (width, height))
            return adding @ self.matrix
        return self.matrix.T @ (sp.diags_array(by_line) @ self.matrix)

    def _for_each(self, by_line: Floats) -> Floats:
        return np.tile(by_line, len(self.starts) - 1) if self.shared else by_line

    def traces(self, units: Floats) -> Floats:
        """Of each F'F, or each symmetric matrix, with the variables in these units."""
        if not len(self.axis):
            return self.sums(squared_norms(self.matrix, units))
        diagonal = np.ravel(self.matrix[np.arange(len(self.axis)), self.axis])
        return self.sums(np.abs(diagonal) * units[self.axis] ** 2)

    def sums(self, values: Floats) -> Floats:
        """By matrix, of a value for each line of `matrix`."""
        if self.shared:
            return np.full(len(self.starts) - 1, values.sum())
        return np.add.reduceat(values, self.starts[:-1])

    def eigenvalue_range(self, *, gram: bool) -> tuple[Floats, Floats]:
        """Least and largest eigenvalue of each F'F (`gram`), or of each symmetric matrix."""
        if self.shared:
            single = self._replace(starts=self.starts[:2], shared=False)
            least, most = single.eigenvalue_range(gram=gram)
            return least.repeat(len(self.starts) - 1), most.repeat(len(self.starts) - 1)
        width, heights = self.matrix.shape[1], np.diff(self.starts)
        if not sp.issparse(self.matrix) and (heights == heights[0]).all():
            array = self.matrix.reshape(len(heights), heights[0], width)
            if gram:
                values = np.linalg.svd(array, compute_uv=False) ** 2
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


def symmetric_root(square: Matrix) -> tuple[SparseRows, SparseRows]:
    """F with F'F = the matrix, and the transpose of a right inverse of F."""
    roots, inverses = [], []
    for members, blocks in diagonal_blocks(square):
        # Unit diagonals first, so that a small but real eigenvalue is not taken for rounding.
        units = np.sqrt(np.maximum(np.einsum("bii->bi", blocks), 1e-300))
        values, vectors = np.linalg.eigh(blocks / units[:, :, None] / units[:, None, :])
        block, column = np.nonzero(values > 1e-14 * values.shape[1])
        starts, columns = np.arange(len(block) + 1) * members.shape[1], members[block].ravel()
        sizes = units[block] * np.sqrt(values[block, column])[:, None]
        lines = vectors[block, :, column]
        roots.append(SparseRows(starts, columns.astype(np.int64), (lines * sizes).ravel()))
        inverses.append(roots[-1]._replace(values=(lines / sizes).ravel()))
    if not any(part.height for part in roots):
        return SparseRows.blank(1), SparseRows.blank(1)
    return SparseRows.joined(roots), SparseRows.joined(inverses)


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


def rows_named_by(*parts: tuple[Any, int]) -> int:
    """The number of rows that the first argument with a value for each of them has; else 1.

    Each part is an argument and the number of axes that it then has.
    """
    for value, axes in parts:
        with suppress(ValueError):  # a ragged list; its own check names it
            shape = value.shape if sp.issparse(value) else np.shape(value)
            if len(shape) >= axes and shape[0] > 1:
                return int(shape[0])
    return 1


def as_linear_part(value: Any, stack: Stack, place: str) -> Matrix:
    """One vector a row; None is zero, and a scalar or a single vector serves all rows."""
    shape = (len(stack.starts) - 1, stack.matrix.shape[1])
    if value is None:
        return sp.csr_array(shape)
    if np.isscalar(value) or getattr(value, "shape", None) == ():
        value = np.full(shape[1], value)
    matrix = as_matrix(value, place)
    if matrix.shape == (1, shape[1]) and np.ndim(value) < 2:
        if stack.shared and 2 * (matrix != 0).sum() < shape[1]:
            matrix = sp.csr_array(matrix)
        matrix = matrix[np.zeros(shape[0], np.int64)]
    if matrix.shape != shape:
        raise InputError(f"{place} has shape {np.shape(value)}; it must have shape {shape}")
    return matrix


def _is_matrix(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return len(item) > 0 and isinstance(item[0], list | tuple | np.ndarray)
    return sp.issparse(item) or np.ndim(item) == 2
