"""raymd as a CVXPY solver: `problem.solve(solver=RayMD(), workers=2)`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.api import solve
from raymd.core import state
from raymd.core.arrays import Floats, Matrix, gather_ranges, row_range, starts_of
from raymd.core.options import Options
from raymd.errors import InputError, import_extra
from raymd.families.base import Family
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.linear import Linear
from raymd.families.packed import NORM
from raymd.families.quadratics import vouched_for
from raymd.families.stack import Stack
from raymd.problems.problem import Problem
from raymd.programs.tables import proof_in
from raymd.runs.result import Result

import_extra("cvxpy", "cvxpy", "the CVXPY solver")

from cvxpy import settings  # noqa: E402
from cvxpy.constraints import SOC  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import utilities  # noqa: E402
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver  # noqa: E402

_STATUSES = {
    state.OPTIMAL: settings.OPTIMAL,
    state.EPS_SOLUTION: settings.OPTIMAL_INACCURATE,
    state.INFEASIBLE: settings.INFEASIBLE,
    state.UNBOUNDED: settings.UNBOUNDED,
    state.LIMIT: settings.USER_LIMIT,
    state.INTERRUPTED: settings.USER_LIMIT,
}


class RayMD(ConicSolver):
    """For LP, QP and SOCP. Keyword arguments of `Problem.solve` go to `raymd.solve`.

    CVXPY takes the keyword `method` for itself, so pass it here, or there as `raymd_method`.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = False  # CVXPY 1.9 would derive wrong bounds for its own variables
    SUPPORTED_CONSTRAINTS: Any = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]  # noqa: RUF012

    def __init__(self, method: str = "auto") -> None:
        self.method = Options(method).method

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's compiled form and last solution only for an equal solver."""
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.method)

    def name(self) -> str:
        return "RAYMD"

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return (
            "Stonyakin and Titov, One Mirror Descent Algorithm for Convex Constrained "
            "Optimization Problems with Non-Standard Growth Properties"
        )

    def apply(self, problem: Any) -> Any:
        """The conic data, with the two counts that CVXPY's QP solvers also report."""
        data, inverse = super().apply(problem)
        return data | {"n_eq": data[self.DIMS].zero, "n_ineq": data[self.DIMS].nonneg}, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, Floats | None]:
        options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        problem, cache = _problem_of(data), {} if solver_cache is None else solver_cache
        if warm_start:
            earlier = cache.get(self.name())
            fits = earlier is not None and len(earlier.x) == problem.dimension
            options.setdefault("x0", earlier if fits else _given_values(data, problem.dimension))
        if verbose:
            options.setdefault("callback", print)
        result = solve(problem, options.pop("raymd_method", self.method), **options)
        if result.objective is not None:
            cache[self.name()] = result
        return result, _duals(result, data[self.DIMS])

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        result, duals = solution
        status = _STATUSES[result.status]
        facts = {
            settings.SOLVE_TIME: result.seconds,
            settings.SETUP_TIME: result.startup_seconds,
            settings.NUM_ITERS: result.steps,
            settings.EXTRA_STATS: result,
        }
        by_constraint: dict[int, Any] = {}
        if duals is not None:
            parts = np.split(duals, [inverse_data[self.DIMS].zero])
            for values, kind in zip(parts, (self.EQ_CONSTR, self.NEQ_CONSTR), strict=True):
                by_constraint |= utilities.get_dual_values(
                    values, utilities.extract_dual_value, inverse_data[kind]
                )
        if result.objective is None or status == settings.INFEASIBLE:
            status = status if status in settings.INF_OR_UNB else settings.SOLVER_ERROR
            failure = failure_solution(status, facts)
            failure.dual_vars = by_constraint
            return failure
        value = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, by_constraint, facts)


def _given_values(data: dict[str, Any], size: int) -> Floats:
    """The values that the model's variables have been given; zero for the others."""
    program, x = data[settings.PARAM_PROB], np.zeros(size)
    for variable in program.variables:
        if variable.value is not None:
            first, value = program.var_id_to_col[variable.id], variable.value
            values = np.ravel(value.toarray() if sp.issparse(value) else value, order="F")
            x[first : first + variable.size] = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    return x


def _problem_of(data: dict[str, Any]) -> Problem:
    """CVXPY's form is b - A x in the cones: zero, then non-negative, then second-order."""
    matrix, b, dims = sp.csr_array(data[settings.A]), data[settings.B], data[ConicSolver.DIMS]
    cost, quadratic = data[settings.C], data.get(settings.P)
    # CVXPY has checked the convexity, or the model has vouched for it by psd_wrap.
    objective = (
        Linear(cost) if quadratic is None or not quadratic.nnz else vouched_for(quadratic, -cost)
    )
    flat = dims.zero + dims.nonneg
    lower = np.where(np.arange(flat) < dims.zero, b[:flat], -np.inf)
    constraints: list[Family] = [Linear.between(row_range(matrix, 0, flat), lower, b[:flat])]
    if dims.soc:
        constraints.append(_cones(matrix[flat:], b[flat:], dims.soc))
    return Problem(objective, constraints)


def _cones(matrix: Matrix, b: Floats, sizes: list[int]) -> Family:
    if not np.isfinite(b).all():
        raise InputError("a second-order cone constraint holds NaN or infinity")
    heads = starts_of(sizes)[:-1]
    # The head stays in the stack as a zero line, so that even a cone of size 1 has one.
    tails = np.ones(len(b))
    tails[heads] = 0.0
    stack = Stack(sp.csr_array(sp.diags_array(-tails) @ matrix), starts_of(sizes), b * tails)
    stack.matrix.sum_duplicates()
    return MatrixFamily(MatrixRows(NORM, matrix[heads], -b[heads], stack=stack))


def _duals(result: Result, dims: Any) -> Floats | None:
    multipliers, flat = result.multipliers, dims.zero + dims.nonneg
    if multipliers is None or not dims.soc:
        return multipliers
    proof, starts = proof_in(result.tables["multipliers"]), starts_of(dims.soc)
    cones, ids = np.zeros(starts[-1]), proof["constraints_ids"]
    weights = multipliers[ids].repeat(np.diff(proof["constraints_starts"]))
    cones[gather_ranges(starts, ids[ids >= flat] - flat)[1]] = (
        -weights * proof["constraints_slopes"]
    )
    cones[starts[:-1]] = multipliers[flat:]
    return np.concatenate([multipliers[:flat], cones])
