"""Exact solves of a small working set by Clarabel, which can be stopped at any moment."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE, ZERO, ConicSet

SOLVED, INFEASIBLE, UNBOUNDED, FAILED = "solved", "no point", "no bottom", "failed"

_THIN_FACTOR = 30  # entries a line, below which the supernodal factorisation is the slower one


class ExactSolution(NamedTuple):
    """With INFEASIBLE `dual` is a Farkas vector; with UNBOUNDED `primal` is a ray."""

    outcome: str
    primal: Floats
    dual: Floats


class Watch:
    """Lets a solver's callback see the time limit, which is raised once the solver is out."""

    def __enter__(self) -> "Watch":
        self._cause: BaseException | None = None
        self.must_end()
        return self

    def must_end(self) -> bool:
        try:
            threads.check_time()
        except BaseException as error:
            self._cause = error
        return self._cause is not None

    def __exit__(self, *_: object) -> None:
        if self._cause:
            raise self._cause


def solve_conic(
    quadratic: Matrix, cost: Floats, cones: ConicSet, is_rough: bool = False
) -> ExactSolution:
    """Minimise z'Pz / 2 + cost'z over a conic set, by Clarabel."""
    with Watch() as watch:
        try:
            solver = _clarabel(quadratic, cost, cones, "auto", is_rough)
            factor, lines = solver.get_info().linsolver, len(cost) + len(cones.offset)
            if factor.name != "qdldl" and factor.nnzL < _THIN_FACTOR * lines:
                solver = _clarabel(quadratic, cost, cones, "qdldl", is_rough)
            solver.set_termination_callback(lambda _: watch.must_end())
            solution = solver.solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Clarabel's, which is no Exception
                raise
            return ExactSolution(FAILED, np.zeros(0), np.zeros(0))
    # A stalled solve is often accurate enough, and the check on all rows decides that.
    status, outcome = str(solution.status), SOLVED
    if "Infeasible" in status:
        outcome = INFEASIBLE if "Primal" in status else UNBOUNDED
    primal, dual = np.array(solution.x), np.array(solution.z)
    return ExactSolution(
        outcome if np.isfinite(primal.sum() + dual.sum()) else FAILED, primal, dual
    )


def factor_entries(quadratic: Matrix, cones: ConicSet, method: str = "auto") -> int:
    """The size that a sparse factorisation of this program's KKT matrix would have."""
    solver = _clarabel(quadratic, np.zeros(quadratic.shape[0]), cones, method)
    return int(solver.get_info().linsolver.nnzL)


def _clarabel(
    quadratic: Matrix, cost: Floats, cones: ConicSet, method: str = "auto", is_rough: bool = False
) -> Any:
    import clarabel

    makers: dict[int, Callable[[int], Any]] = {
        ZERO: clarabel.ZeroConeT,
        NONNEGATIVE: clarabel.NonnegativeConeT,
        SECOND_ORDER: clarabel.SecondOrderConeT,
        SEMIDEFINITE: lambda rows: clarabel.PSDTriangleConeT(math.isqrt(2 * rows)),
    }
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = method
    settings.max_threads = 1  # the same rounding on every machine size
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9 if is_rough else 1e-11
    settings.iterative_refinement_enable = not is_rough
    settings.tol_infeas_abs = settings.tol_infeas_rel = 1e-11
    settings.chordal_decomposition_enable = False
    upper, matrix = sp.csc_matrix(sp.triu(quadratic)), sp.csc_matrix(-cones.matrix)
    kinds = [makers[kind](int(rows)) for kind, rows in cones.cones]
    return clarabel.DefaultSolver(upper, cost, matrix, cones.offset, kinds, settings)
