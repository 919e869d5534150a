"""Rows held as matrices: the common ground of Linear, Quadratics and Norms."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix, gather_ranges, largest, row_norms, row_range
from raymd.families.base import Constants, Family, Growth, Part, Ranking, Rows, loaded
from raymd.families.dense_kernels import scaled_rows, times
from raymd.families.packed import LINEAR, NORM, QUADRATIC, SQUARE, PackedRows, SparseRows
from raymd.families.stack import Stack
from raymd.geometry.base import Geometry

_BLOCK_BYTES = 32 << 20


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

    def between(self, start: int, stop: int) -> "MatrixRows":
        return MatrixRows(
            self.kind,
            row_range(self.linear, start, stop),
            self.constant[start:stop],
            None if self.lower is None else self.lower[start:stop],
            self.stack if self.kind == LINEAR else self.stack.between(start, stop),
        )

    def values(self, x: Floats) -> Floats:
        flat = times(self.linear, x)
        if self.kind == LINEAR:
            upper = flat + self.constant
            return upper if self.lower is None else np.maximum(upper, self.lower - flat)
        inner = self.stack.apply(x)
        other = x[self.stack.axis] if self.kind == QUADRATIC else inner
        squares = self.stack.sums(inner * other)
        return (np.sqrt(squares) if self.kind == NORM else squares / 2) + flat + self.constant

    def take(self, rows: Ints) -> PackedRows:
        pack = PackedRows.flat(
            rows, self.kind, SparseRows.of(self.linear[rows]), self.constant[rows]
        )
        if self.kind == LINEAR:
            return pack if self.lower is None else pack._replace(lower=self.lower[rows])
        starts, inner = gather_ranges(self.stack.starts, rows)
        return pack._replace(
            starts=starts,
            inner=SparseRows.of(self.stack.matrix[inner]),
            shift=self.stack.shift[inner] if self.kind == NORM else np.zeros(len(inner)),
            axis=self.stack.axis[inner] if self.kind == QUADRATIC else np.zeros_like(inner),
        )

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
        for data in (self.linear, self.constant, self.lower, stack.matrix, *stack[1:]):
            for array in SparseRows.of(data) if sp.issparse(data) else [data]:
                if array is not None and array.size:
                    digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def distances(self, x: Floats, length: float) -> tuple[float, Floats]:
        """The largest value, and each value over its row's size: about the distance to the row."""
        slopes, curvatures = self.sizes
        if self.kind == LINEAR and self.lower is None and not sp.issparse(self.linear):
            return scaled_rows(self.linear, x, self.constant, slopes)
        values = self.values(x)
        return float(values.max()), values / (
            slopes + curvatures * length if len(curvatures) else slopes
        )

    @cached_property
    def sizes(self) -> tuple[Floats, Floats]:
        """Cheap measures of each row's slope and curvature, proportional to the row."""
        slopes = row_norms(self.linear) + 1e-300
        if self.kind == LINEAR:
            return slopes, np.zeros(0)
        squares = self.stack.sums(row_norms(self.stack.matrix) ** 2)
        if self.kind == NORM:
            return slopes + np.sqrt(squares), np.zeros(0)
        return slopes, squares if self.kind == SQUARE else np.sqrt(squares)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return self.stack.eigenvalue_range(gram=self.kind != QUADRATIC)

    @cached_property
    def _steady_growth(self) -> Growth:
        if self.kind == LINEAR:
            return Growth(float(self.sizes[0].max()), float(row_norms(self.linear, 1).max()))
        return Growth(float((row_norms(self.linear) + np.sqrt(self._spectrum[1])).max()), np.inf)

    def _gradients(self, x: Floats) -> Matrix:
        stack = self.stack
        inner = stack.apply(x)
        if self.kind == QUADRATIC:
            curved = sp.csr_array((inner, stack.axis, stack.starts), shape=self.linear.shape)
        else:
            curved = sp.csr_array((inner, np.arange(len(inner)), stack.starts)) @ stack.matrix
        return curved + self.linear


class MatrixFamily(Family):
    def __init__(self, rows: MatrixRows) -> None:
        self.rows = rows
        self.size, self.dimension = rows.linear.shape
        matrices = rows.linear, rows.stack.matrix
        self.nbytes = sum(m.size * (12 if sp.issparse(m) else 8) for m in matrices) + 32 * self.size

    def parts(self) -> list[Part]:
        if self.size == 0:
            return []
        count = max(-(-self.nbytes // _BLOCK_BYTES), min(4, self.size // 32), 1)
        count = min(count + (count > 1 and count % 2), self.size)  # even, for two workers
        cuts = [self.size * block // count for block in range(count + 1)]
        return [
            Part(start, partial(loaded, self.rows.between(start, stop)))
            for start, stop in pairwise(cuts)
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size} rows, {self.dimension} variables)"
