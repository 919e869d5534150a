"""The polish of a truss: the LP or SOCP on a few bars."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Matrix
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO, ConicSet
from raymd.methods.polish import (
    FAILED,
    SOLVED,
    ExactSolution,
    interior_point,
    solve_conic,
    solve_linear,
)
from raymd.truss.ground.law import Bars, Design
from raymd.truss.layout.easy_cases import is_slender
from raymd.truss.statement.structure import Structure

_ROWS_FOR_SIMPLEX, _SIMPLEX = 150, {"solver": "simplex", "presolve": "off"}
_CAREFUL = _SIMPLEX | {"primal_feasibility_tolerance": 1e-7, "simplex_iteration_limit": 50_000}
_LARGEST_COST = 1000.0
_LOAD_SCALE = 128.0  # HiGHS's tolerance is absolute


class Terms(NamedTuple):
    vertex: bool = False  # whether the fewest bars are wanted
    are_ties: Array | None = None  # with one case, the signs to keep
    surcharge: Array | float = 1.0  # a factor on each bar's cost


class Optimum(NamedTuple):
    design: Design
    displacements: Floats
    weights: Floats


def optimum(
    structure: Structure, bars: Bars, terms: Terms, check_time: Callable[[], None]
) -> Optimum | None:
    """The best design from these bars alone."""
    used = np.zeros(len(structure.points), bool)
    used[bars.start] = used[bars.end] = True
    if structure.loads[:, ~used].any():
        return None
    dofs = structure.freedom.basis(used)
    if structure.law.elastic and len(structure.cases) > 1:
        return _elastic(
            structure, bars._replace(length=bars.length * terms.surcharge), dofs, check_time
        )
    return _plastic(structure, bars, dofs, terms, check_time)


def _plastic(
    structure: Structure,
    bars: Bars,
    dofs: Matrix,
    terms: Terms,
    check_time: Callable[[], None],
) -> Optimum | None:
    """The variables are the areas in tension and in compression; with several cases, for each case,
    and then the areas themselves."""
    law, cases, count = structure.law, len(structure.cases), len(bars.ids)
    nodes, (vertex, are_ties, surcharge) = len(structure.points), terms
    carry = dofs @ bars.equilibrium_matrix(nodes)
    weight = sp.csr_array(carry.shape)
    if law.unit_weight:
        weight = dofs @ bars.weight_matrix(nodes, law.unit_weight)
    owners, strengths = (
        np.tile(np.arange(count), 2),
        np.repeat([law.tension, -law.compression], count),
    )
    if law.is_one_sided and not (law.unit_weight and cases == 1):  # idle area can serve as ballast
        are_ties = np.full(count, law.tension > 0)
    if are_ties is not None:
        owners, strengths = owners[:count], np.where(are_ties, law.tension, -law.compression)
    both, to_forces = (
        sp.csc_array((values, owners, np.arange(len(owners) + 1)), shape=(count, len(owners)))
        for values in (np.ones(len(owners)), strengths)
    )
    loads = (structure.loads.reshape(cases, -1) @ dofs.T).ravel() * _LOAD_SCALE
    low = high = loads
    signed = carry @ to_forces
    if cases == 1:
        matrix, to_areas = signed - law.self_weights[0] * weight @ both, both
    else:
        balance = [
            sp.block_diag([signed] * cases),
            -sp.kron(law.self_weights[:cases, None], weight),
        ]
        strength = [sp.block_diag([both] * cases), -sp.vstack([sp.eye_array(count)] * cases)]
        matrix = sp.block_array([balance, strength])
        to_areas = sp.eye_array(count, matrix.shape[1], k=cases * len(owners), format="csr")
        low = np.concatenate([loads, np.full(cases * count, -np.inf)])
        high = np.concatenate([loads, np.zeros(cases * count)])
    cost = to_areas.T @ ((bars.length + law.joint_cost) * surcharge)
    # Among twin nodes the unit of length is tiny, and most costs are huge.
    cost_unit = max(float(cost.max(initial=0.0)) / _LARGEST_COST, 1.0)
    cost = cost / cost_unit
    found = ExactSolution(FAILED, cost, low)
    if is_slender(structure) and not vertex:
        found = _by_its_dual(matrix, (low, high), cost, check_time)
    if found.outcome != SOLVED:
        settings = _SIMPLEX if matrix.shape[0] <= _ROWS_FOR_SIMPLEX else interior_point(vertex)
        found = solve_linear(cost, matrix, (low, high), np.zeros(len(cost)), settings, check_time)
    if found.outcome != SOLVED and structure.space.table and not law.may_fall_short:
        # Near a mechanism the interior point stalls.
        found = solve_linear(cost, matrix, (low, high), np.zeros(len(cost)), _CAREFUL, check_time)
    if found.outcome != SOLVED and law.may_fall_short:
        found = _by_load_factor(matrix, (low, high), cost, vertex, check_time)
    if found.outcome != SOLVED:
        return None
    variables, duals = np.maximum(found.primal, 0.0) / _LOAD_SCALE, found.dual * cost_unit
    forces = (to_forces @ variables[: cases * both.shape[1]].reshape(cases, -1).T).T.copy()
    design = Design(bars.ids, to_areas @ variables, forces)
    return Optimum(design, _displacements(structure, dofs, duals), structure.weights)


def _by_its_dual(
    matrix: Matrix, sides: tuple[Floats, Floats], cost: Floats, check_time: Callable[[], None]
) -> ExactSolution:
    """By Clarabel, whose factor of a slender truss is a narrow band."""
    (low, high), rows = sides, matrix.shape[0]
    signs = sp.eye_array(rows, format="csr")[np.isinf(low)]
    lines, offset = -sp.vstack([matrix.T, signs], format="csr"), np.pad(cost, (0, signs.shape[0]))
    rules = ConicSet.of(rows, (NONNEGATIVE, lines, offset))
    flat = sp.csr_array((rows, rows))
    found = solve_conic(flat, -high / _LOAD_SCALE, rules, check_time, is_rough=True)
    return ExactSolution(found.outcome, found.dual[: len(cost)] * _LOAD_SCALE, found.primal)


def _by_load_factor(
    matrix: Matrix,
    sides: tuple[Floats, Floats],
    cost: Floats,
    vertex: bool,
    check_time: Callable[[], None],
) -> ExactSolution:
    """The same LP as the largest load factor within a budget, which always has a solution.

    If the bars cannot carry their weight that factor is zero, and the duals show the motion.
    """
    low, high = sides
    bordered = sp.block_array([[matrix, -high[:, None] / _LOAD_SCALE], [cost[None], None]])
    objective = np.append(np.zeros(len(cost)), -1.0)
    budget = float(cost.max()) * _LOAD_SCALE
    for _ in range(2):  # the second time with the budget that carries about the whole load
        limits = np.append(low - high, -np.inf), np.append(np.zeros(len(high)), budget)
        found = solve_linear(
            objective,
            bordered,
            limits,
            np.zeros(len(objective)),
            interior_point(vertex),
            check_time,
        )
        if found.outcome != SOLVED:
            return found
        factor = found.primal[-1] / _LOAD_SCALE
        if factor < 1e-10:
            return ExactSolution(SOLVED, np.zeros(len(cost)), found.dual[:-1] * 1e7)
        budget /= factor
    return ExactSolution(SOLVED, found.primal[:-1] / factor, found.dual[:-1] / abs(found.dual[-1]))


def _elastic(
    structure: Structure, bars: Bars, dofs: Matrix, check_time: Callable[[], None]
) -> Optimum | None:
    """The variables are areas a, forces q and energies s >= q^2 / a, then the largest energy."""
    cases, count = len(structure.cases), len(bars.ids)
    worst = structure.is_worst_case
    carry = dofs @ bars.equilibrium_matrix(len(structure.points))
    width = (1 + 2 * cases) * count + 1
    area = sp.eye_array(count, width, format="csr")
    force = sp.eye_array(cases * count, width, k=count, format="csr")
    energy = sp.eye_array(cases * count, width, k=(1 + cases) * count, format="csr")
    top = sp.eye_array(1, width, k=width - 1, format="csr")
    totals = sp.block_diag([sp.csr_array(bars.length[None])] * cases) @ energy
    if not worst:
        totals = sp.csr_array(structure.weights[None]) @ totals
    areas = sp.vstack([area] * cases)
    cones = sp.vstack([areas + energy, areas - energy, 2 * force], format="csr")
    rules = ConicSet.of(
        width,
        (
            ZERO,
            sp.block_diag([carry] * cases) @ force,
            -(structure.loads.reshape(cases, -1) @ dofs.T).ravel(),
        ),
        (NONNEGATIVE, sp.vstack([top] * totals.shape[0]) - totals, 0.0),
        (SECOND_ORDER, cones[np.arange(cones.shape[0]).reshape(3, -1).T.ravel()], 0.0),
    )
    rules = rules._replace(cones=rules.cones[:-1] + [(SECOND_ORDER, 3)] * (cases * count))
    # Volume plus energy is least where both equal the square root of their product.
    cost = area.T @ bars.length + top.toarray()[0]
    found = solve_conic(sp.csr_array((width, width)), cost, rules, check_time)
    if found.outcome != SOLVED:
        return None
    weights = structure.weights
    if worst:
        weights = np.maximum(found.dual[cases * dofs.shape[0] :][:cases], 1e-12)
    moved = _displacements(structure, dofs, found.dual) / (2 * np.sqrt(weights))[:, None, None]
    forces = (force @ found.primal).reshape(cases, count)
    return Optimum(Design(bars.ids, np.maximum(area @ found.primal, 0.0), forces), moved, weights)


def _displacements(structure: Structure, dofs: Matrix, duals: Floats) -> Floats:
    cases = len(structure.cases)
    moved = duals[: cases * dofs.shape[0]].reshape(cases, -1) @ dofs
    return moved.reshape(structure.loads.shape)
