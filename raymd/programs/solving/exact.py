"""Which solver takes a working set, and what that costs. Costs are counts, scaled to seconds."""

import math
from collections.abc import Callable

import numpy as np

from raymd.geometry.cones import SEMIDEFINITE, ZERO
from raymd.methods import polish
from raymd.methods.highs import ACCURATE, Highs
from raymd.methods.polish import ExactSolution
from raymd.programs.solving import halpern
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.interior import solve_dense
from raymd.shards.shard import Shards

FULL_ACCURACY = 1e-12
ALWAYS_DENSE_WIDTH = 64  # variables

Solver = Callable[[ConicForm, float, Shards], ExactSolution]

_ALWAYS_DENSE = 2e6  # lines times variables squared
_DENSE_SHARE = 0.08
_MOST_DENSE_ENTRIES = 6e7
_SMALL_FOR_SIMPLEX = 4000  # entries
_SIMPLEX_WORK = 2e9  # iterations times entries, before HiGHS's interior point takes over
_FLOPS_A_SOLVE_SECOND = 2e9  # of one factorisation; a solve takes some twenty
_ROUNDS_OF_STEPS, _STEPS_A_ROUND = 30, 150
_CLEARLY = 1e4  # evidence must exceed its errors by this factor
_NEVER_COSTLY = 1500  # lines and variables together


def solvers_for(form: ConicForm) -> list[Solver]:
    """The most promising first."""
    dense = [solve_dense] * is_dense(form)
    if not form.is_linear:
        return [*dense, by_clarabel]
    if len(form.lines.values) <= _SMALL_FOR_SIMPLEX:
        return [by_highs, *dense, by_clarabel]
    return [*dense, by_highs, by_clarabel]


def is_dense(form: ConicForm) -> bool:
    width = form.width - len(range(form.width)[form.slacks])
    cells = len(form.offset) * width + width**2
    entries = len(form.lines.values) + (0 if form.quadratic is None else form.quadratic.nnz)
    if (form.kinds == SEMIDEFINITE).any() or cells > _MOST_DENSE_ENTRIES:
        return False
    return (
        cells * width <= _ALWAYS_DENSE
        or entries >= _DENSE_SHARE * cells
        or width <= ALWAYS_DENSE_WIDTH + 1
    )


def factor_entries(form: ConicForm) -> float:
    """Of a sparse factorisation; of a small program, a bound."""
    order = len(form.offset) + form.width
    return (
        order**2 / 8
        if order <= _NEVER_COSTLY
        else polish.factor_entries(form.curvature, form.cones)
    )


def cost_of(form: ConicForm) -> float:
    if is_dense(form):
        return (len(form.offset) + form.width / 3) * form.width**2 / _FLOPS_A_SOLVE_SECOND
    entries = factor_entries(form)
    # The first term is that of one dense block; the second holds where the factor is thin.
    return (
        min(entries**1.5, 300 * entries**2 / (len(form.offset) + form.width))
        / _FLOPS_A_SOLVE_SECOND
    )


def by_clarabel(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    return polish.solve_conic(form.curvature, form.cost, form.cones)


def by_steps(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    """Rounds of primal-dual steps, for a method that calls no other solver."""
    metric = halpern.DENSE if form.width <= ALWAYS_DENSE_WIDTH else halpern.SPARSE
    z, y, sigma, motion = np.zeros(form.width), np.zeros(len(form.offset)), 1.0, math.inf
    for _ in range(_ROUNDS_OF_STEPS):
        stepped = halpern.take_steps(form, z, y, sigma, motion, metric, _STEPS_A_ROUND)
        ray, drift = stepped.z - z, stepped.drift
        z, y, sigma, motion = stepped.z, stepped.y, stepped.sigma, stepped.motion
        if motion <= accuracy and np.abs(ray).max() <= accuracy:
            break
        if form.offset @ drift < -_CLEARLY * np.abs(drift @ form.cones.matrix).max():
            return ExactSolution(polish.INFEASIBLE, z, drift)
        if np.abs(z).max() > _CLEARLY**2 and form.cost @ ray < 0:
            return ExactSolution(polish.UNBOUNDED, ray, y)
    return ExactSolution(polish.SOLVED, z, y)


def by_highs(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    sides = -form.offset, np.where(form.row_kinds == ZERO, -form.offset, np.inf)
    free = np.full(form.width, np.inf)
    pivots = int(min(_SIMPLEX_WORK / (len(form.lines.values) + 1), 1e9))
    settings = {"small_matrix_value": 1e-12, "infinite_cost": 1e30}
    highs = Highs(ACCURATE | settings | {"simplex_iteration_limit": pivots})
    highs.holding(form.cost, form.cones.matrix, sides, (-free, free))
    return highs.solve({"solver": "simplex"}, trusts_refusal=True)
