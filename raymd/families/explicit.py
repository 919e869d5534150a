"""Rows held as matrices: the common ground of Linear, Quadratics and Norms."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix, largest, row_norms, row_range
from raymd.families.base import Constants, Family, Growth, Part, Ranking, Rows, even_parts
from raymd.families.deferred import Deferred
from raymd.families.dense_kernels import squared_norms, times
from raymd.families.packed import LINEAR, NORM, QUADRATIC, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.families.stack import Stack
from raymd.geometry.base import Geometry

_BLOCK_BYTES = 32 << 20
_WORTH_KEEPING = 16  # entries a row


@dataclass(eq=False)
class MatrixRows(Rows):
    """Rows of one kind, as `pack` defines them. `lower` is None unless rows are two-sided."""

    kind: int
    linear: Matrix
    constant: Floats
    lower: Floats | None = None
    stack: Stack = field(default_factory=Stack.none)

    def __len__(self) -> int:
        return len(self.constant)

    def shareable_bytes(self) -> int:
        return 8 * (
            self.linear.size
            + len(self)
            + len(self.stack.shift) * self.linear.shape[1] * (not sp.issparse(self.linear))
        )

    def matrices(self, x: Floats) -> "MatrixRows":
        return self

    def between(self, start: int, stop: int) -> "MatrixRows":
        return MatrixRows(
            self.kind,
            row_range(self.linear, start, stop),
            self.constant[start:stop],
            None if self.lower is None else self.lower[start:stop],
            self.stack if self.kind == LINEAR else self.stack.between(start, stop),
        )

    def values(self, x: Floats) -> Floats:
        flat = self._flat(x)
        if self.kind == LINEAR:
            upper = flat + self.constant
            return upper if self.lower is None else np.maximum(upper, self.lower - flat)
        squares = self.stack.squares(x)
        return (np.sqrt(squares) if self.kind == NORM else squares / 2) + flat + self.constant

    def take(self, rows: Ints) -> PackedRows:
        linear = SparseRows.of(self.linear[rows], copy=False)
        pack = PackedRows.flat(rows, self.kind, linear, self.constant[rows])
        if self.kind == LINEAR:
            return pack if self.lower is None else pack._replace(lower=self.lower[rows])
        starts, inner, shift, axis = self.stack.lines_of(rows)
        return pack._replace(starts=starts, inner=inner, shift=shift, axis=axis)

    def ranking(self, x: Floats, count: int) -> Ranking:
        values = self.values(x)
        rows = largest(np.arange(len(self)), np.nan_to_num(values, nan=np.inf), count)
        if self.kind in (LINEAR, NORM):
            return Ranking(rows, values[rows], self._steady_growth, self.take)
        slope = float(row_norms(self._gradients(x)).max())
        growth = Growth(slope, np.inf, float(self._spectrum[1].max()))
        return Ranking(rows, values[rows], growth, self.take)

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        if self.kind == LINEAR:
            return Constants(float(geometry.dual_norms(self.linear).max()), 0.0, 0.0)
        least, most = self._spectrum
        if self.kind == NORM:
            base, reach = self.linear, np.sqrt(most)
        else:
            base, reach = self._gradients(center), most * np.where(most > 0, radius, 0.0)
        slopes = geometry.dual_norms(base) + reach * np.where(reach > 0, geometry.norm_ratio, 0.0)
        if self.kind == NORM:
            return Constants(float(slopes.max()), 0.0, 0.0)
        return Constants(float(slopes.max()), float(most.max()), float(least.min()))

    def digest(self) -> str:
        digest = hashlib.sha256(str(self.kind).encode())
        stack = self.stack
        for data in (self.linear, self.constant, self.lower, stack.matrix, *stack[1:4]):
            for array in SparseRows.of(data) if sp.issparse(data) else [data]:
                if array is not None and array.size:
                    digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def distances(self, x: Floats, units: Floats) -> tuple[float, Floats]:
        """The largest value, and each value over its row's size: about the distance to the row."""
        slopes, curvatures = self.sizes(units)
        values = self.values(x)
        return float(values.max()), values / (
            slopes if self.kind == LINEAR else slopes + curvatures
        )

    def sizes(self, units: Floats) -> tuple[Floats, Floats]:
        """Each row's slope at the origin and its curvature, with the variables in these units."""
        known = vars(self).get("_sizes")
        if known is None or not np.array_equal(known[0], units):
            slopes = np.sqrt(squared_norms(self.linear, units)) + 1e-300
            curvatures = np.broadcast_to(0.0, len(self))
            if self.kind == NORM:
                slopes += np.sqrt(self.stack.traces(units))
            elif self.kind != LINEAR:
                curvatures = self.stack.traces(units)
            known = vars(self)["_sizes"] = units, slopes, curvatures
        return known[1], known[2]

    def rises(self, direction: Floats) -> Floats:
        """The slope of each row far along a direction; of a quadratic, that of its linear part."""
        rises = times(self.linear, direction)
        if self.kind == NORM:
            return rises + np.sqrt(self.stack.sums(times(self.stack.matrix, direction) ** 2))
        if self.lower is None:
            return rises
        upward = np.where(np.isfinite(self.constant), rises, -np.inf)
        return np.maximum(upward, np.where(np.isfinite(self.lower), -rises, -np.inf))

    @property
    def lines_a_row(self) -> float:
        return 1.0 if self.kind == LINEAR else 1 + self.stack.starts[-1] / len(self)

    def first_with(self, columns: Ints) -> Ints:
        """For each of these variables that some row has, such a row."""
        rows = _first_lines(self.linear, columns)
        if self.kind == LINEAR:
            return rows
        lines = _first_lines(self.stack.matrix, columns)
        return np.concatenate([rows, np.searchsorted(self.stack.starts, lines, side="right") - 1])

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return self.stack.eigenvalue_range(gram=self.kind != QUADRATIC)

    @cached_property
    def _steady_growth(self) -> Growth:
        if self.kind == LINEAR:
            return Growth(
                float((row_norms(self.linear) + 1e-300).max()),
                float(row_norms(self.linear, 1).max()),
            )
        return Growth(float((row_norms(self.linear) + np.sqrt(self._spectrum[1])).max()), np.inf)

    def _flat(self, x: Floats) -> Floats:
        """A check often follows a scan of the same point, and need not read the rows again."""
        known = vars(self).get("_last_flat")
        if known is not None and np.array_equal(known[0], x):
            return known[1]
        flat = times(self.linear, x) if x.any() else np.zeros(len(self))
        if self.linear.size >= _WORTH_KEEPING * len(self):
            vars(self)["_last_flat"] = x.copy(), flat
        return flat

    def _gradients(self, x: Floats) -> Matrix:
        return self.stack.gradients(x) + self.linear


def _first_lines(matrix: Matrix, columns: Ints) -> Ints:
    filled = sp.csc_array(matrix[:, columns] != 0)
    return filled.indices[filled.indptr[:-1][np.diff(filled.indptr) > 0]].astype(np.int64)


class MatrixFamily(Family):
    deferred: Deferred | None = None  # in the place of `rows`, where it has Columns

    def __init__(self, rows: MatrixRows) -> None:
        self.rows = rows
        self.size, self.dimension = rows.linear.shape
        matrices = rows.linear, rows.stack.matrix
        self.nbytes = sum(m.size * (12 if sp.issparse(m) else 8) for m in matrices) + 32 * self.size
        self.nbytes += rows.stack.shift.nbytes * rows.stack.shared

    def defers(self, maker: Callable[..., Any], **arguments: Any) -> bool:
        """If there are Columns among the arguments, it becomes the family that `maker` makes."""
        if deferred := Deferred.of(maker, arguments):
            self.deferred, self.size, self.nbytes = deferred, deferred.size, deferred.nbytes
            self.dimension = deferred.dimension()
        return bool(deferred)

    @property
    def is_in_memory(self) -> bool:
        return not self.deferred

    def datasets(self) -> Iterator[Any]:
        for columns in self.deferred.columns if self.deferred else ():
            yield from columns.datasets

    def parts(self) -> list[Part]:
        if self.deferred:
            return self.deferred.parts()
        count = max(-(-self.nbytes // _BLOCK_BYTES), min(4, self.size // 32), 1)
        count = min(count + (count > 1 and count % 2), self.size)  # even, for two workers
        return even_parts(self.size, count, self.rows.between)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size} rows, {self.dimension} variables)"
