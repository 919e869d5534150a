"""A sequence of similar LPs, each started from the basis of the one before."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, ZERO, ConicSet
from raymd.methods.polish import SOLVED, WATCH_FROM, pass_lp, run_watched, solve_conic
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.moves import Entries

_SETTINGS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # exact weights would cost more than a warm solve
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_CAREFUL = {
    "solver": "ipx",
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "primal_feasibility_tolerance": 1e-7,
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
        self.effort, self._solver = effort, highspy.Highs()
        self._basis: Any = None
        self._shape = (0, 0)
        self._solver.setOptionValue("output_flag", False)

    def solve(
        self,
        cost: Floats,
        matrix: Matrix,
        sides: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        is_exact: bool = True,
    ) -> Floats | None:
        solver, rows = self._solver, matrix.shape[0]
        if rows >= _ROUGH_FROM and not is_exact:
            return self._by_clarabel(cost, sp.csr_array(matrix), sides, bounds)
        pass_lp(solver, cost, matrix, sides, bounds)
        is_warm = self._basis is not None and self._shape == matrix.shape
        if is_warm:
            solver.setBasis(self._basis)
        first = {"solver": "simplex" if is_warm or rows < _INTERIOR_FROM else "ipx"}
        self._basis = None
        for changes in (first, _CAREFUL):
            if self._solves(_SETTINGS | changes, matrix):
                self._basis, self._shape = solver.getBasis(), matrix.shape
                return np.array(solver.getSolution().col_value)
            solver.clearSolver()
        return None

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
        found = solve_conic(flat, cost, rules, self.effort.check_time, is_rough=True)
        self.effort.spend(5e-3 + 5e-10 * matrix.nnz**2)
        return found.primal.clip(*bounds) if found.outcome == SOLVED else None

    def _solves(self, settings: dict[str, Any], matrix: Matrix) -> bool:
        solver = self._solver
        settings["simplex_iteration_limit"] = 10 * sum(matrix.shape)
        for name, value in settings.items():
            solver.setOptionValue(name, value)
        if matrix.nnz < WATCH_FROM:
            solver.run()
        else:
            run_watched(solver, self.effort.check_time)
        info = solver.getInfo()
        pivots = max(info.simplex_iteration_count, 0) + 90 * max(info.ipm_iteration_count, 0)
        self.effort.spend(1.5e-3 + 3e-7 * matrix.nnz + pivots * (8e-6 + 7e-9 * matrix.nnz))
        return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
