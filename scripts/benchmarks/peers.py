"""The other solvers, each set up as well as we know how.

With member adding a peer starts from neighbouring bars and takes in the most violated ones at each
node, short ones first, which beat adding a fixed share of the worst. Its tolerance follows the gap,
and SCS and PDLP start warm.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import clarabel
import highspy
import numpy as np
import scipy.sparse as sp
import scs

from benchmarks.judge import GridTruss
from benchmarks.problems import Dense
from raymd.core.arrays import Floats, Ints


class TrussLp(NamedTuple):
    """Minimise cost'z, z >= 0, with the first rows equal to `loads` and the others at most zero."""

    cost: Floats
    matrix: Any
    loads: Floats


Start = tuple[Floats, Floats] | None
LpSolver = Callable[[TrussLp, float, Start], tuple[Floats, Floats]]


def _truss_lp(truss: GridTruss, ends: Ints) -> TrussLp:
    carry, lengths = truss.equilibrium(ends)
    signed, cases = sp.hstack([carry, -carry]), len(truss.loads)
    if cases == 1:
        return TrussLp(np.tile(lengths, 2), sp.csc_matrix(signed), truss.loads[0])
    one = sp.eye_array(len(ends))
    strength = [sp.block_diag([sp.hstack([one, one])] * cases), -sp.vstack([one] * cases)]
    matrix = sp.block_array([[sp.block_diag([signed] * cases), None], strength])
    cost = np.concatenate([np.zeros(2 * cases * len(ends)), lengths])
    return TrussLp(cost, sp.csc_matrix(matrix), truss.loads.ravel())


def _highs(solver: str) -> LpSolver:
    def solve(lp: TrussLp, tolerance: float, start: Start) -> tuple[Floats, Floats]:
        model, highs = highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_ = lp.matrix.shape
        others = lp.matrix.shape[0] - len(lp.loads)
        model.col_cost_, model.col_lower_ = lp.cost, np.zeros(len(lp.cost))
        model.col_upper_ = np.full(len(lp.cost), np.inf)
        model.row_lower_ = np.concatenate([lp.loads, np.full(others, -np.inf)])
        model.row_upper_ = np.concatenate([lp.loads, np.zeros(others)])
        model.a_matrix_.start_, model.a_matrix_.index_ = lp.matrix.indptr, lp.matrix.indices
        model.a_matrix_.value_ = lp.matrix.data
        settings: dict[str, Any] = {"output_flag": False, "solver": solver, "presolve": "off"}
        settings |= {"run_crossover": "off", "ipm_optimality_tolerance": tolerance}
        if solver == "pdlp":
            settings["kkt_tolerance"] = tolerance
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        if start and solver == "pdlp":
            guess = highspy.HighsSolution()
            guess.col_value, guess.row_dual = start
            guess.col_dual, guess.dual_valid = lp.cost - lp.matrix.T @ start[1], True
            highs.setSolution(guess)
        highs.run()
        return np.array(highs.getSolution().col_value), np.array(highs.getSolution().row_dual)

    return solve


def _dual_form(lp: TrussLp) -> tuple[Floats, Any, Floats]:
    """The dual has far fewer variables, which suits the conic solvers: min c'y, A y <= b."""
    rows, others = lp.matrix.shape[0], lp.matrix.shape[0] - len(lp.loads)
    signs = sp.eye_array(others, rows, k=len(lp.loads))
    matrix = sp.csc_matrix(sp.vstack([lp.matrix.T, signs]))
    return -np.append(lp.loads, np.zeros(others)), matrix, np.append(lp.cost, np.zeros(others))


def _clarabel_solution(
    data: tuple[Floats, Any, Floats], cones: list[Any], tolerance: float, method: str
) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, method
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.tol_feas = tolerance / 10
    no_curve = sp.csc_matrix((len(data[0]),) * 2)
    return clarabel.DefaultSolver(no_curve, *data, cones, settings).solve()


def _clarabel(lp: TrussLp, tolerance: float, start: Start) -> tuple[Floats, Floats]:
    data = _dual_form(lp)
    found = _clarabel_solution(data, [clarabel.NonnegativeConeT(len(data[2]))], tolerance, "auto")
    return np.array(found.z)[: len(lp.cost)], np.array(found.x)


def _scs(lp: TrussLp, tolerance: float, start: Start) -> tuple[Floats, Floats]:
    c, matrix, b = _dual_form(lp)
    solver = scs.SCS(
        {"A": matrix, "b": b, "c": c},
        {"l": len(b)},
        eps_abs=tolerance,
        eps_rel=tolerance,
        verbose=False,
    )
    guess = {}
    if start:
        guess = {"x": start[1], "y": np.pad(start[0], (0, len(b) - len(start[0])))}
        guess["s"] = np.maximum(b - matrix @ start[1], 0.0)
    found = solver.solve(warm_start=bool(start), **guess)
    return found["y"][: len(lp.cost)], found["x"]


LP_SOLVERS = {
    "HiGHS IPM": _highs("ipm"),
    "HiGHS PDLP": _highs("pdlp"),
    "Clarabel": _clarabel,
    "SCS": _scs,
}


def solve_truss(
    truss: GridTruss, solver: str, adding: bool, tol: float
) -> Iterator[tuple[float, float]]:
    """Yields the seconds so far and the certified gap. The judge's upper bound is not timed."""
    cases, nodes = len(truss.loads), len(truss.points)
    truss.lower_bound(0 * truss.loads)  # compiles the scan
    began, lower, upper, gap, start = time.perf_counter(), 0.0, np.inf, 1.0, None
    ends = truss.neighbours if adding else truss.all_bars()
    tolerance, reach = 1e-3 if adding else tol / 10, 4.0
    while gap > tol:
        z, y = LP_SOLVERS[solver](_truss_lp(truss, ends), tolerance, start)
        bound, violated = truss.lower_bound(y[: truss.loads.size].reshape(cases, -1), reach)
        reach *= 1.6
        paused = time.perf_counter()
        parts = z[: 2 * cases * len(ends)].reshape(cases, 2, -1)
        lower, upper = (
            max(lower, bound),
            min(upper, truss.upper_bound(ends, parts[:, 0] - parts[:, 1])),
        )
        gap = 1 - lower / upper
        yield paused - began, gap
        began += time.perf_counter() - paused
        new = np.setdiff1d(violated @ [nodes, 1], ends @ [nodes, 1])
        tolerance = max(min(tolerance if len(new) else tolerance / 5, gap / 100), 1e-9)

        def grown(values: Floats, old: int = len(ends), more: int = len(new)) -> Floats:
            return np.pad(values.reshape(-1, old), ((0, 0), (0, more))).ravel()

        start = grown(z), np.append(y[: truss.loads.size], grown(y[truss.loads.size :]))
        ends = np.vstack([ends, np.column_stack(np.divmod(new, nodes))])


def solve_dense(problem: Dense, solver: str, adding: bool) -> Floats:
    """The epigraph form with a cone for each piece; by `adding`, on a growing working set."""
    if not adding:
        return _dense_once(problem, solver)
    x, count = np.zeros(problem.G.shape[1]), problem.G.shape[1]
    pieces = rows = np.zeros(0, np.int64)
    while True:
        values = ((problem.F @ x) ** 2).sum(axis=1) / 2 - problem.b @ x + problem.alpha
        excess = problem.G @ x - problem.h
        if len(rows) and max(excess.max(), values.max() - values[pieces].max()) < 1e-7:
            return x
        pieces = np.union1d(pieces, np.argpartition(values, -count // 2)[-count // 2 :])
        rows = np.union1d(rows, np.argpartition(excess, -2 * count)[-2 * count :])
        x = _dense_once(
            Dense(*(a[pieces] for a in problem[:3]), *(a[rows] for a in problem[3:])), solver
        )


def _dense_once(problem: Dense, solver: str) -> Floats:
    F, b, alpha, G, h = problem
    pieces, rank, size = F.shape
    cones, offsets = np.zeros((pieces, rank + 2, size + 1)), np.zeros((pieces, rank + 2))
    cones[:, :2] = -np.column_stack([b, np.ones(pieces)])[:, None]
    cones[:, 2:, :size] = -F
    offsets[:, 0], offsets[:, 1] = 0.5 - alpha, -0.5 - alpha
    matrix = sp.csc_matrix(np.vstack([np.pad(G, ((0, 0), (0, 1))), cones.reshape(-1, size + 1)]))
    data = np.eye(size + 1)[size], matrix, np.append(h, offsets)
    if solver == "SCS":
        cone = {"l": len(h), "q": [rank + 2] * pieces}
        given = dict(zip("cAb", data, strict=True))
        return scs.solve(given, cone, eps_abs=1e-7, eps_rel=1e-7, verbose=False)["x"][:size]
    kinds = [clarabel.NonnegativeConeT(len(h)), *[clarabel.SecondOrderConeT(rank + 2)] * pieces]
    return np.array(_clarabel_solution(data, kinds, 1e-7, "qdldl").x)[:size]
