"""Exact solves of a small working set by HiGHS or Clarabel, which can be stopped at any moment."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE, ZERO, ConicSet

SOLVED, INFEASIBLE, UNBOUNDED, FAILED = "solved", "no point", "no bottom", "failed"

# A smaller LP ends before anyone waits for it, and a call at each pivot would double its time.
WATCH_FROM = 20_000  # entries
_UNWATCHED_PIVOTS = 2000
_DEPENDENT_EQUATIONS = 1 << 10  # HiGHS's search for them can take minutes, and sees no interrupt
_THIN_FACTOR = 30  # entries a line, below which the supernodal factorisation is the slower one
_HIGHS: dict[str, Any] = {
    "output_flag": False,
    "ipm_optimality_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class ExactSolution(NamedTuple):
    """With INFEASIBLE `dual` is a Farkas vector; with UNBOUNDED `primal` is a ray."""

    outcome: str
    primal: Floats
    dual: Floats


def solve_conic(
    quadratic: Matrix,
    cost: Floats,
    cones: ConicSet,
    check_time: Callable[[], None],
    is_rough: bool = False,
) -> ExactSolution:
    """Minimise z'Pz / 2 + cost'z over a conic set, by Clarabel."""

    def solve(stop: threading.Event) -> ExactSolution:
        solver = _clarabel(quadratic, cost, cones, "auto", is_rough)
        factor = solver.get_info().linsolver
        if factor.name != "qdldl" and factor.nnzL < _THIN_FACTOR * (len(cost) + len(cones.offset)):
            solver = _clarabel(quadratic, cost, cones, "qdldl", is_rough)
        solver.set_termination_callback(lambda _: stop.is_set())
        solution = solver.solve()
        status = str(solution.status)
        # A stalled solve is often accurate enough, and the check on all rows decides that.
        outcome = SOLVED
        if "Infeasible" in status:
            outcome = INFEASIBLE if "Primal" in status else UNBOUNDED
        primal, dual = np.array(solution.x), np.array(solution.z)
        return ExactSolution(
            outcome if np.isfinite(primal.sum() + dual.sum()) else FAILED, primal, dual
        )

    return _watched(solve, check_time)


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


def highs_with(
    cost: Floats,
    matrix: Matrix,
    sides: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    settings: dict[str, Any],
) -> Any:
    """A HiGHS with these options, which holds the LP and has not run yet."""
    import highspy

    solver = highspy.Highs()
    for name, value in settings.items():
        solver.setOptionValue(name, value)
    pass_lp(solver, cost, matrix, sides, bounds)
    return solver


def pass_lp(
    solver: Any,
    cost: Floats,
    matrix: Matrix,
    sides: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
) -> None:
    """As arrays; a HighsLp would be filled number by number."""
    columns, (height, width) = sp.csc_array(matrix), matrix.shape
    by_columns = minimise = 1
    solver.passModel(
        *(width, height, columns.nnz, by_columns, minimise, 0.0, cost, *bounds, *sides),
        *(columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data),
        np.zeros(width, np.int32),
    )


def solve_linear(
    cost: Floats,
    matrix: Matrix,
    sides: tuple[Floats, Floats],
    lower: Floats,
    settings: dict[str, Any],
    check_time: Callable[[], None],
) -> ExactSolution:
    """Minimise cost'z with matrix z between `sides` and z >= lower, by HiGHS with these options."""
    import highspy

    bounds, statuses = (lower, np.full(len(cost), np.inf)), highspy.HighsModelStatus
    solver = highs_with(cost, matrix, sides, bounds, _HIGHS | settings)

    def solve(stop: threading.Event) -> ExactSolution:
        _run_until(stop, solver)
        return _solution_of(solver, settings["solver"] == "simplex")

    if settings["solver"] == "simplex" and matrix.size < WATCH_FROM:
        limit = solver.getOptionValue("simplex_iteration_limit")[1]
        solver.setOptionValue("simplex_iteration_limit", min(limit, _UNWATCHED_PIVOTS))
        solver.run()
        if solver.getModelStatus() != statuses.kIterationLimit:
            return _solution_of(solver, with_rays=True)
        solver.setOptionValue("simplex_iteration_limit", limit)
    return _watched(solve, check_time)


def _solution_of(solver: Any, with_rays: bool) -> ExactSolution:
    from highspy import HighsModelStatus

    solution, status = solver.getSolution(), solver.getModelStatus()
    primal, dual = np.array(solution.col_value), np.array(solution.row_dual)
    # Without crossover a point just short of the tolerances has the status "unknown".
    nearly = status == HighsModelStatus.kUnknown and solution.value_valid
    if status == HighsModelStatus.kOptimal or (
        nearly and solver.getInfo().max_primal_infeasibility < 1e-5
    ):
        return ExactSolution(SOLVED, primal, dual)
    if with_rays and status == HighsModelStatus.kInfeasible and (ray := solver.getDualRay())[1]:
        return ExactSolution(INFEASIBLE, primal, np.array(ray[2]))
    if with_rays and status == HighsModelStatus.kUnbounded and (ray := solver.getPrimalRay())[1]:
        return ExactSolution(UNBOUNDED, np.array(ray[2]), dual)
    return ExactSolution(FAILED, primal, dual)


def run_watched(solver: Any, check_time: Callable[[], None]) -> None:
    """Run a HiGHS that holds an LP, so that signals and the time limit are seen."""

    def solve(stop: threading.Event) -> ExactSolution:
        _run_until(stop, solver)
        return ExactSolution(SOLVED, np.zeros(0), np.zeros(0))

    _watched(solve, check_time)


def _run_until(stop: threading.Event, solver: Any) -> None:
    for callback in (solver.cbIpmInterrupt, solver.cbSimplexInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))
    solver.run()
    solver.cbIpmInterrupt.clear()
    solver.cbSimplexInterrupt.clear()


def interior_point(vertex: bool) -> dict[str, Any]:
    """HiGHS's options. Postsolve needs a basis to restore the duals."""
    switch = "on" if vertex else "off"
    presolve = {"presolve": switch, "presolve_rule_off": _DEPENDENT_EQUATIONS}
    return {"solver": "ipx", "run_crossover": switch} | presolve


def _watched(
    solve: Callable[[threading.Event], ExactSolution], check_time: Callable[[], None]
) -> ExactSolution:
    """Run on another thread, so that this one still sees signals and the time limit."""
    stop, ended = threading.Event(), threading.Event()
    outcomes: list[ExactSolution | BaseException] = []

    def run() -> None:
        try:
            outcomes.append(solve(stop))
        except BaseException as error:  # Clarabel's panics are no Exceptions
            outcomes.append(error)
        ended.set()

    thread = threading.Thread(target=run, name="raymd-polish", daemon=True)
    try:
        thread.start()
        # A join that a signal interrupts takes the thread for ended, and the exit then aborts.
        while not ended.wait(0.1):
            check_time()
    finally:
        stop.set()
        with suppress(RuntimeError):  # a signal came before it had begun
            thread.join()  # it stops at its next iteration, and nothing may outlast the solve
    check_time()
    if isinstance(outcomes[0], ExactSolution):
        return outcomes[0]
    if isinstance(outcomes[0], Exception):
        raise outcomes[0]
    return ExactSolution(FAILED, np.zeros(0), np.zeros(0))
