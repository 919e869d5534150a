"""Whether given areas carry the corners of the load ranges: a small LP for each."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.methods.polish import highs_with
from raymd.shards.shard import OutOfTime
from raymd.truss.statement.structure import Structure

_LARGEST_FORCE, _LARGEST_COST = 2048.0, 100.0  # HiGHS's tolerance is absolute
_SETTINGS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"solver": "ipx"},
    {"primal_feasibility_tolerance": 1e-7},
)
_CORNERS_A_LOT = 32


def lots_of(count: int) -> list[Ints]:
    """All corners, in lots that share a solver. Within one, each differs little from the last."""
    gray = np.arange(1 << (count - 1).bit_length())
    gray ^= gray >> 1
    return np.array_split(gray[gray < count], -(-count // _CORNERS_A_LOT))


def carrying_forces(
    structure: Structure,
    ids: Ints,
    areas: Floats,
    corners: Ints,
    seconds: float = math.inf,
    leeway: float = 0.0,
) -> Iterator[Floats | None]:
    """By corner, the forces that need the least volume beyond these areas, or None.

    They may leave the share `leeway` of its largest load unbalanced.
    """
    deadline = time.monotonic() + seconds
    bars, loading = structure.bars(ids), structure.loading
    law, nodes = structure.law, len(structure.points)
    basis = structure.freedom.basis(np.ones(nodes, bool))
    carry, cost = basis @ bars.equilibrium_matrix(nodes), bars.length + law.joint_cost
    # The variables: forces within the limits, then further area in tension and in compression.
    matrix = sp.hstack([carry, carry * law.tension, carry * -law.compression], format="csc")
    matrix.eliminate_zeros()
    scale = _LARGEST_FORCE / max(float(areas.max(initial=0.0)), 1.0)
    none, before = np.zeros(len(ids)), np.zeros(matrix.shape[0])
    prices = np.concatenate([none, cost, cost]) * (_LARGEST_COST / cost.max(initial=1.0))
    lower = np.concatenate([-law.compression * areas * scale, none, none])
    upper = np.concatenate([law.tension * areas * scale, none + np.inf, none + np.inf])
    stops = {
        "simplex_iteration_limit": 20 * sum(matrix.shape),
        "ipm_iteration_limit": 200,
        "time_limit": max(seconds, 0.0),
    }
    solver = highs_with(prices, matrix, (before, before), (lower, upper), _SETTINGS | stops)
    weight = bars.weight_matrix(nodes, law.unit_weight) @ areas
    for corner, case in zip(corners.tolist(), loading.cases_of(corners), strict=True):
        threads.check_wanted()
        load = loading.applied_at(corner).ravel() / structure.force_unit
        load = basis @ (load + loading.self_weights[case] * weight) * scale
        slack = leeway * np.abs(load).max(initial=0.0)
        for row in np.flatnonzero((load != before) | (leeway > 0)).tolist():
            solver.changeRowBounds(row, load[row] - slack, load[row] + slack)
        before = load
        is_solved = any(_solves(solver, changes) for changes in _ATTEMPTS)
        if time.monotonic() > deadline:
            raise OutOfTime
        if not is_solved:
            yield None
            continue
        within, pulls, pushes = np.reshape(solver.getSolution().col_value, (3, -1)) / scale
        yield law.admissible(within + law.tension * pulls - law.compression * pushes)


def _solves(solver: Any, changes: dict[str, Any]) -> bool:
    if changes:
        solver.clearSolver()  # the last corner's basis may have misled it
    for name, value in changes.items():
        solver.setOptionValue(name, value)
    solver.run()
    for name in changes:
        solver.setOptionValue(name, _SETTINGS[name])
    return solver.getModelStatus().name == "kOptimal"
