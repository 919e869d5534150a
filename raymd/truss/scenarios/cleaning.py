"""From an optimal answer to a member list without hair, by an LP or by further steps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats, Ints, sorted_union
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.layout import costs
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.bounds import Bounds
from raymd.truss.scenarios.designs import Candidate, Scope
from raymd.truss.scenarios.polish import solve_exactly
from raymd.truss.scenarios.working_set import WorkingSet

_SHARE_OF_THE_STEPS = 0.3  # beside costs.CLEANING; the seats share this work as they do the steps
_ROUNDS, _FEWEST_STEPS, _MOST_STEPS = 8, 20, 500
_PRICES = 0.1, 0.03, 0.0  # of a bar of the hair's area; thinner ones cost more
_IDLE_AREA, _WEIGHT = 0.03, 0.5  # thin bars and equilibrium now matter more than displacements do


def clean_up(work: WorkingSet, bounds: Bounds) -> Ints:
    """Returns the checked scenarios that stood in the way, if any did."""
    areas = bounds.answer.proof["areas"][bounds.answer.proof["areas"] > 0]
    if (areas > tuning.HAIR * areas.max(initial=0.0)).all() and not _can_solve(work):
        bounds.answer = replace(bounds.answer, polished=True)
        return NO_BARS
    for shares in _points(work, bounds.tol):
        memory = work.memory
        choices = {
            int(thick.sum()): thick for thick in memory.areas > np.outer(shares, memory.areas.max())
        }
        for thick in (choices[count] for count in choices if count):
            ids, areas = memory.ids[thick], memory.areas[thick]
            stiffness = (areas + tuning.HAIR * areas.max()) / work.costs_of(ids)
            candidate = Candidate(work, ids, stiffness, bounds.tol)
            found = candidate.for_the_stepped(areas).areas
            if found is None or (room := _room(bounds, candidate, found)) < 0:
                continue
            outcome = candidate.for_all(found, room, Scope.UNLESS_OFFENDERS)
            if len(outcome.failed):
                continue
            if outcome.areas is not None and _room(bounds, candidate, outcome.areas) >= 0:
                bounds.take_design(ids, outcome.areas, polished=True)
                return NO_BARS
            if len(outcome.offenders):
                return outcome.offenders
    return NO_BARS


def _room(bounds: Bounds, candidate: Candidate, areas: Floats) -> float:
    return bounds.lower * (1 + bounds.tol) - float(candidate.costs @ areas)


def _can_solve(work: WorkingSet) -> bool:
    memory = work.memory
    used, stepped = memory.ids[memory.areas > 0], work.structure.at_corners(memory.stepped)
    return bool(len(used)) and costs.can_solve(stepped, used, max(costs.CLEANING, memory.cost))


def _points(work: WorkingSet, tol: float) -> Iterator[tuple[float, ...]]:
    """Moves the working set from one point to the next whose bars may make a clean design.

    For each, it gives the shares of the largest area below which bars are to be left out.
    """
    start, step_cost = work.memory, work.step_cost()
    if _can_solve(work):
        for ids in (start.ids[start.areas > 0], sorted_union(start.ids, start.stiff_bars)):
            if solve_exactly(work, ids, vertex=True, may_give_up=True):
                yield tuning.THIN
                break
    else:
        yield (tuning.HAIR,)
    seconds = min(costs.CLEANING + _SHARE_OF_THE_STEPS * start.cost, 2 * start.cost)
    count = min(int(seconds / step_cost) // _ROUNDS, _MOST_STEPS)
    for number in range(_ROUNDS if count >= _FEWEST_STEPS else 0):
        memory, ramp = work.memory, min((number + 1) / 2, 1.0)
        ids = memory.ids[(memory.areas > 0) | (number < 1)]
        work.note(next_ids=ids, primal_weight=start.primal_weight * _WEIGHT**ramp)
        sizes = memory.areas[np.isin(memory.ids, ids)] / (tuning.HAIR * memory.areas.max())
        price = _PRICES[min(number, len(_PRICES) - 1)]
        work.step(
            count, tol / 2, None, _IDLE_AREA**ramp, 1 + price / ((sizes + 0.03) * (sizes + 1))
        )
        if not (np.isfinite(work.volume()) and work.memory.areas.any()):
            return
        if not price:
            yield tuning.THIN
