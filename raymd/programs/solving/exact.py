"""Which solver takes a working set, and what that costs. Costs are counts, scaled to seconds."""

from collections.abc import Callable

import numpy as np

from raymd.geometry.cones import SEMIDEFINITE, ZERO
from raymd.methods import polish
from raymd.methods.highs import ACCURATE, Highs
from raymd.methods.polish import ExactSolution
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
    cells = len(form.offset) * form.width
    entries = len(form.lines.values) + (0 if form.quadratic is None else form.quadratic.nnz)
    if (form.kinds == SEMIDEFINITE).any() or cells + form.width**2 > _MOST_DENSE_ENTRIES:
        return False
    cells += form.width**2
    return (
        cells * form.width <= _ALWAYS_DENSE
        or entries >= _DENSE_SHARE * cells
        or form.width <= ALWAYS_DENSE_WIDTH + 1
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


def by_highs(form: ConicForm, accuracy: float, shards: Shards) -> ExactSolution:
    sides = -form.offset, np.where(form.row_kinds == ZERO, -form.offset, np.inf)
    free = np.full(form.width, np.inf)
    pivots = int(min(_SIMPLEX_WORK / (len(form.lines.values) + 1), 1e9))
    settings = {"small_matrix_value": 1e-12, "infinite_cost": 1e30}
    highs = Highs(ACCURATE | settings | {"simplex_iteration_limit": pivots})
    highs.holding(form.cost, form.cones.matrix, sides, (-free, free))
    return highs.solve({"solver": "simplex"}, trusts_refusal=True)
