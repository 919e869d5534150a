"""What comes next, from counted work: how many steps, which check, or an exact solve."""

import math

import numpy as np

from raymd.core.arrays import Ints, sorted_union
from raymd.truss.layout import costs
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.designs import Scope
from raymd.truss.scenarios.working_set import WorkingSet


def wanted_gap(work: WorkingSet, tol: float) -> float:
    """On the stepped scenarios. The rougher a design, the more do others seem to govern; so steps
    go further while they are cheap beside a check."""
    if not work.unstepped:
        return tol
    is_cheap = work.memory.cost < tuning.SHORTFALL * work.unstepped * work.check_cost()
    return tol * (1 / tuning.AIM if is_cheap else 1 - tuning.SHORTFALL)


def round_lengths(work: WorkingSet, tol: float, so_far: int, most: float) -> list[int]:
    """They grow with the steps taken, but do not go far past the likely end."""
    length = max(so_far // tuning.ROUNDS_PER_E_FOLD, tuning.SHORTEST_ROUND)
    length, count = min(length, tuning.LONGEST_ROUND), tuning.ROUNDS_A_STAGE
    if so_far:
        growth = (work.memory.gap / wanted_gap(work, tol)) ** (1 / tuning.CONVERGENCE)
        count = min(max(math.ceil(so_far * (growth - 1) / length), 1), count)
    ends = sorted({int(min(length * k, most - so_far)) for k in range(count + 1)})
    return np.diff(ends).tolist()


def check_due(work: WorkingSet, tol: float) -> Scope | None:
    """Of the scenarios that are not stepped."""
    memory = work.memory
    if memory.gap < wanted_gap(work, tol):
        return Scope.UNLESS_OFFENDERS
    has_fallen = memory.gap <= memory.checked_at / tuning.CHECK_EVERY
    return Scope.SAMPLE if has_fallen or memory.checked_at == 1 else None


def polish_pays(work: WorkingSet, has_a_design: bool) -> bool:
    """Once the steps have cost as much as a polish will; or as its first solve, if they fail."""
    memory = work.memory
    has_stalled = memory.cost > tuning.STALLED * max(memory.halved_at, costs.LEAST_RUN / 4)
    has_failed = has_stalled or memory.restarts or (memory.cost and not has_a_design)
    is_due = memory.cost >= 4 * memory.polished_at
    return is_due and can_solve(work, 1 if has_failed else 1 / costs.SOLVES)


def can_solve(work: WorkingSet, budgets: float) -> bool:
    stepped = work.structure.at_corners(work.memory.stepped)
    return costs.can_solve(stepped, bars_to_solve(work), budgets * _budget(work))


def bars_to_solve(work: WorkingSet) -> Ints:
    """All, if they are so few; else the active ones."""
    memory, stepped = work.memory, work.structure.at_corners(work.memory.stepped)
    every = costs.all_bars_within(stepped, _budget(work) / costs.SOLVES)
    return memory.next_ids if every is None else sorted_union(memory.next_ids, every)


def _budget(work: WorkingSet) -> float:
    return costs.WITH_MANY_CASES * max(work.memory.cost, costs.LEAST_RUN)
