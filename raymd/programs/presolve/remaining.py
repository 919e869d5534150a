"""Rows restated in the variables that the presolve leaves."""

import numpy as np

from raymd.core.arrays import Floats, Ints, Matrix, places_of
from raymd.families.base import Family
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import LINEAR, NORM, QUADRATIC, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.families.stack import Stack

_DENSE_FROM = 0.25  # of the entries


class Remaining:
    def __init__(self, columns: Ints, size: int) -> None:
        """These of `size` variables."""
        self._places, self._width = places_of(columns, size), len(columns)

    def families(self, pack: PackedRows) -> tuple[list[Family], Ints]:
        """A family for each kind of row; and the order that this gives."""
        order, families = np.argsort(pack.kinds, kind="stable"), list[Family]()
        for kind in np.unique(pack.kinds).tolist():
            own = pack.select(np.flatnonzero(pack.kinds == kind))
            rows = MatrixRows(kind, self.matrix(own.linear), own.constant)
            if kind == LINEAR:
                has_lower = np.isfinite(own.lower).any() or np.isinf(own.constant).any()
                rows.lower = own.lower if has_lower else None
            else:
                shift = own.shift if own.shift.any() or kind == NORM else np.zeros(0)
                axis = self._places[own.axis].clip(min=0)[: None if kind == QUADRATIC else 0]
                rows.stack = Stack(self.matrix(own.inner), own.starts, shift, axis)
            families.append(MatrixFamily(rows))
        return families, order

    def matrix(
        self, lines: SparseRows, rows: Ints | None = None, factors: Floats | float = 1.0
    ) -> Matrix:
        """These rows times their factors; dense if that is quicker."""
        rows = np.arange(lines.height) if rows is None else rows
        lines = lines.mapped(rows, np.full(len(rows), factors), self._places)
        if len(lines.values) >= _DENSE_FROM * len(rows) * self._width:
            return lines.dense(self._width)
        matrix = lines.matrix(self._width)
        matrix.sum_duplicates()
        return matrix
