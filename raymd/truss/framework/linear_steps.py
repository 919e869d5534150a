"""A sequence of similar LPs, each started from the basis of the one before."""

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, ZERO, ConicSet
from raymd.methods.highs import SIMPLEX, Highs
from raymd.methods.polish import SOLVED, solve_conic
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.moves import Entries

_SETTINGS = {
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # exact weights would cost more than a warm solve
    "small_matrix_value": 1e-12,
}
_ROUGH_FROM = 600  # rows; Clarabel is then several times quicker, though to fewer digits
_INTERIOR_FROM = 900  # rows, where there is no basis to start from


def assembled(parts: list[Entries], shape: tuple[int, int]) -> Matrix:
    rows, columns, values = (
        np.concatenate([array.ravel() for array in arrays])
        for arrays in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return sp.csc_array((values[kept], (rows[kept], columns[kept])), shape=shape)


class LinearSteps:
    def __init__(self, effort: Effort) -> None:
        self.effort, self._highs = effort, Highs(_SETTINGS)

    def solve(
        self,
        cost: Floats,
        matrix: Matrix,
        sides: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        is_exact: bool = True,
    ) -> Floats | None:
        highs, rows = self._highs, matrix.shape[0]
        if rows >= _ROUGH_FROM and not is_exact:
            return self._by_clarabel(cost, sp.csr_array(matrix), sides, bounds)
        highs.holding(cost, matrix, sides, bounds).pivots = 0
        is_for_simplex = highs.has_basis or rows < _INTERIOR_FROM
        found = highs.solve(SIMPLEX if is_for_simplex else SIMPLEX | {"solver": "ipx"})
        self.effort.spend(1.5e-3 + 3e-7 * matrix.nnz + highs.pivots * (8e-6 + 7e-9 * matrix.nnz))
        return found.primal if found.outcome == SOLVED else None

    def _by_clarabel(
        self,
        cost: Floats,
        matrix: Matrix,
        sides: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
    ) -> Floats | None:
        lines = sp.vstack([matrix, sp.eye_array(len(cost))], format="csr")
        low, high = (np.concatenate(both) for both in zip(sides, bounds, strict=True))
        has_low, has_high = np.isfinite(low) & (low < high), np.isfinite(high) & (low < high)
        rules = ConicSet.of(
            len(cost),
            (ZERO, lines[low == high], -low[low == high]),
            (NONNEGATIVE, lines[has_low], -low[has_low]),
            (NONNEGATIVE, -lines[has_high], high[has_high]),
        )
        flat = sp.csr_array((len(cost), len(cost)))
        found = solve_conic(flat, cost, rules, is_rough=True)
        self.effort.spend(5e-3 + 5e-10 * matrix.nnz**2)
        return found.primal.clip(*bounds) if found.outcome == SOLVED else None
