"""The units in which a solver sees the problem near a point."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.families.packed import NORM, QUADRATIC, PackedRows
from raymd.families.sparse_rows import MAGNITUDES, SQUARES, SparseRows
from raymd.programs.proof.collinearity import Collinearity
from raymd.programs.proof.local import LocalRows
from raymd.programs.solving.factors import hessian

_PENALTY = 1e3  # times a cheap variable's cost
_NOISE = 1e-14  # of the largest change of f


class Coordinates(NamedTuple):
    """The units of the variables, of collinear combinations of them, and of f."""

    lengths: Floats
    collinear: Collinearity | None
    price: float

    @staticmethod
    def of(
        pieces: LocalRows, lengths: Floats, collinear: Collinearity | None, quantile: float = 0.5
    ) -> "Coordinates":
        """f is measured by a quantile of its changes, so that penalties do not drown the costs."""
        rows, size, frame = pieces.rows, len(lengths), Coordinates(lengths, collinear, 1.0)
        linear, is_norm = frame.in_units(rows.linear, lengths), pieces.line_kinds == NORM
        lone = len(rows.ids) == 1 and not is_norm.any() and np.isinf(rows.lower).all()
        if not lone:
            curves = pieces.diagonal if (rows.kinds == QUADRATIC).any() else rows.inner
            bends = pieces.by_row(frame.in_units(curves, lengths).times(np.ones(size), SQUARES))
            changes = np.sqrt(linear.times(np.ones(size), SQUARES))
            changes += np.where(rows.kinds == NORM, np.sqrt(bends), bends)
        else:
            changes = linear.combined(np.ones(1), size, MAGNITUDES)
            if len(is_norm):
                changes += frame.curvature(rows, lengths).diagonal()
        changes = np.sort(changes[changes > _NOISE * changes.max()])
        return (
            frame._replace(price=float(changes[int(quantile * (len(changes) - 1))]))
            if len(changes)
            else frame
        )

    def in_units(self, lines: SparseRows, units: Floats) -> SparseRows:
        """`units` are the lengths, and those of any further variables."""
        lines = lines._replace(values=lines.values * units[lines.columns])
        if self.collinear is None:
            return lines
        if len(lines.values) < 0.2 * lines.height * len(units):
            return SparseRows.of(sp.csr_array(lines.matrix(len(units)) @ self._stretch(len(units))))
        matrix, (columns, stretch, _) = lines.dense(len(units)), self.collinear
        matrix[:, columns] = matrix[:, columns] @ stretch
        return SparseRows.of(matrix)

    def curvature(self, piece: PackedRows, units: Floats) -> Matrix:
        """The Hessian of a single smooth row."""
        if piece.kinds[0] != QUADRATIC:
            return hessian(piece._replace(inner=self.in_units(piece.inner, units)), len(units))
        return sp.csr_array(
            self._replace(lengths=units).hessian_in_units(hessian(piece, len(units)))
        )

    def hessian_in_units(self, square: Matrix) -> Matrix:
        """Of the first variables, dense or sparse."""
        size = square.shape[0]
        if self.collinear is None and not sp.issparse(square):
            return square * self.lengths[:size] * self.lengths[:size, None]
        change = sp.diags_array(self.lengths[:size])
        change = change @ self._stretch(size) if self.collinear else change
        square = change.T @ square @ change
        return (square + square.T) / 2

    def _stretch(self, width: int) -> Matrix:
        assert self.collinear
        columns, block, _ = self.collinear
        others = np.setdiff1d(np.arange(width), columns)
        rows = np.concatenate([others, np.repeat(columns, len(columns))])
        places = np.concatenate([others, np.tile(columns, len(columns))])
        return sp.csr_array((np.concatenate([np.ones(len(others)), block.ravel()]), (rows, places)))


def without_penalties(pieces: LocalRows, lengths: Floats) -> Floats:
    """Lengths so short, for the dearest variables, that they cost little more than the others."""
    size, is_norm = len(lengths), pieces.line_kinds == NORM
    slopes = pieces.rows.linear.combined(np.ones(len(pieces.values)), size, MAGNITUDES)
    slopes = (slopes + pieces.diagonal.combined(1.0 * is_norm, size, MAGNITUDES)) * lengths
    bends = pieces.diagonal.combined(1.0 * ~is_norm, size, SQUARES) * lengths**2
    changes = slopes + bends
    ordered = np.sort(changes[changes > 0])
    if not len(ordered):
        return lengths
    most = _PENALTY * ordered[len(ordered) // 20]
    return lengths / np.maximum(np.maximum(slopes / most, np.sqrt(bends / most)), 1.0)
