"""When to solve exactly, to clean, or to go on stepping: one rule, from counted work.

An exact solve is made once the steps have cost, or are sure to cost, as much as it will. Neither
way can then waste more than a small multiple of the other's time. Costs are counts, scaled to the
seconds of one core; they never come from a clock, so every machine takes the same route.
"""

import math

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Ints
from raymd.geometry.cones import ConicSet
from raymd.methods import polish
from raymd.truss.ground.zones import groups_for
from raymd.truss.layout import tuning
from raymd.truss.statement.structure import Structure

LEAST_RUN = 0.1  # the steps of any truss take about this long
CLEANING = 3.0  # what a member list without hair is worth
SOLVES = 8  # bars come in after each exact solve, so a polish costs about so many first ones
SURE_END = 2  # one solve on all bars ends the run for sure, so it may cost this many times more

_BAR_STEP, _STEP = 8e-9, 5e-6  # a step: for each bar and four cases, and besides
_NODE_ROUND, _ROUND = 8e-6, 4e-3  # a round's scan and its share of the bounds, likewise
_BAR_SOLVE, _FLOP_SOLVE = 2.5e-5, 3e-8  # an exact solve: by bar, and by flop of one factorisation
_ROW_PAIR = 4e-7  # or, by the simplex method, for each pair of forces
_GROUP_BAR, _GROUP_ENTRY = 6e-9, 4e-10  # a step of a group: by bar, and by entry of the factor
_FACTOR_FLOP = 3e-10
SEATED_STEP, SEATED_ROUND = 4e-5, 1e-2  # beside the work of the groups
WITH_MANY_CASES = 4  # an exact solve then takes so many times less than `of_solve` says
_BARS_A_NODE, _NODES_SPANNED = 8, 4  # the working bars of many scenarios, as measured on grids
_FEWER_STEPS = 5  # with an exact factor


def of_steps(bars: int, steps: int, cases: int = 1) -> float:
    return steps * (_STEP + _BAR_STEP * bars * math.ceil(cases / 4))


def of_round(structure: Structure, bars: int, steps: int) -> float:
    cases, nodes, _ = structure.shape
    return of_steps(bars, steps, cases) + _ROUND + _NODE_ROUND * nodes * math.ceil(cases / 4)


def of_group_step(bars: float, entries: float) -> float:
    """With an exact factor of so many entries."""
    return _GROUP_BAR * bars + _GROUP_ENTRY * entries


def of_factor(structure: Structure) -> tuple[float, float]:
    """Before any bar is chosen: the cost of a factor, and of a group's step with it."""
    _, nodes, axes = structure.shape
    across = nodes / min(np.ptp(structure.points, axis=0).max() + 1, nodes)
    band = axes * min(_NODES_SPANNED * max(across, nodes ** (1 / 4)), nodes / 2)
    return _FACTOR_FLOP * nodes * axes * band**2, of_group_step(
        _BARS_A_NODE * nodes, nodes * axes * band
    )


def factor_pays(structure: Structure) -> bool:
    """Whether a round with an exact factor costs less than the rounds that it saves."""
    (cases, nodes, _), (factor, step) = structure.shape, of_factor(structure)
    without = _FEWER_STEPS * of_round(structure, _BARS_A_NODE * nodes, tuning.SHORTEST_ROUND)
    return factor + tuning.SHORTEST_ROUND * step * groups_for(cases) <= without


def of_solve(structure: Structure, bars: int, joints: int, entries: float) -> float:
    """`entries` are those of a factor of the joints' graph. The areas couple all the cases."""
    cases, _, axes = structure.shape
    flops = axes**3 * entries**2 / max(joints, 1)
    return min(
        _ROW_PAIR * (bars * cases) ** 2, cases**3 * (_BAR_SOLVE * bars + _FLOP_SOLVE * flops)
    )


def can_solve(structure: Structure, ids: Ints, budget: float) -> bool:
    """Whether an exact solve on these bars costs no more."""
    if of_solve(structure, len(ids), 1, 0) > budget:
        return False
    joints, ends = np.unique(np.divmod(ids, len(structure.points)), return_inverse=True)
    if of_solve(structure, len(ids), count := len(joints), count**2 / 2) <= budget:  # even if full
        return True
    pattern = sp.csr_array((np.ones(len(ids)), tuple(ends.reshape(2, -1))), (count, count))
    entries = polish.factor_entries(pattern + sp.eye_array(count), ConicSet.of(count), "qdldl")
    return of_solve(structure, len(ids), count, entries) <= budget


def is_banded(structure: Structure, ids: Ints) -> bool:
    """Whether factorising at most doubles the cost of a solve."""
    return can_solve(structure, ids, 2 * of_solve(structure, len(ids), 1, 0))


def all_bars_within(structure: Structure, budget: float) -> Ints | None:
    """If one exact solve on all of them costs no more."""
    ground = structure.space.ground
    if of_solve(structure, bars := ground.most_bars(), len(ground.points), bars) > budget:
        return None
    return ids if can_solve(structure, ids := ground.bars_up_to(math.inf), budget) else None


def first_bars(structure: Structure, budget: float) -> Ints:
    """Where no steps have chosen any: the longest that a solve can afford, up to the depth."""
    ground, ids = structure.space.ground, np.zeros(0, np.int64)
    depth = 1.1 * np.sort(np.ptp(ground.points, axis=0))[-2]
    for reach in depth / 2.0 ** np.arange(max(int(math.log2(depth + 1)), 1))[::-1]:
        if not can_solve(structure, longer := ground.bars_up_to(reach), budget):
            break
        ids = longer
    return ids
