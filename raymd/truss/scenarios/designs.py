"""From the forces of the steps to areas that carry every scenario, and so to an upper bound."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.layout import costs
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.carrying import Balance, Carried, Check
from raymd.truss.scenarios.working_set import WorkingSet
from raymd.truss.statics.equilibrium import EQUILIBRIUM, MOST_FORCE

_ATTEMPTS, _CHECKED_ATTEMPTS = 60, 6
_FIRST_CHUNK = 256  # scenarios; chunks double, so a check that finds offenders ends early
_EXACT_SOLVE = 0.02  # seconds: an LP of one scenario is then no dearer than the steps of a check


class Scope(IntEnum):
    """How far a check goes."""

    SAMPLE = 0
    UNLESS_OFFENDERS = 1  # all, but it ends once it has found some
    ALL = 2
    ROUGHLY = 3  # all, with their elastic forces


class Outcome(NamedTuple):
    areas: Floats | None  # None if some scenario is not carried, or not checked
    offenders: Ints = NO_BARS  # checked scenarios that should be stepped, worst first
    failed: Ints = NO_BARS  # those for which no equilibrium was found


class Candidate:
    """Given bars on their way to a design. The seats hold its forces until the next one."""

    def __init__(self, work: WorkingSet, ids: Ints, stiffness: Floats, aim: float) -> None:
        """Under self-weight, areas get a small share of the gap aimed at beyond their need."""
        self.work, self.ids, self.stiffness, self.margin = work, ids, stiffness, aim / 40
        self.structure, self.costs = work.structure, work.costs_of(ids)
        self._is_small = costs.can_solve(
            self.structure.at_corners(work.memory.stepped[:1]), ids, _EXACT_SOLVE
        )

    def for_the_stepped(self, areas: Floats, again: bool = False) -> Outcome:
        """New areas have a new weight, which must be carried too."""
        first = max(areas.max(initial=0.0), 1.0)
        for attempt in range(_ATTEMPTS):
            task = Balance(self.ids, areas, self.stiffness, self._is_small, again or attempt > 0)
            found = Carried.of_all(self.work.spread(task), len(areas))
            if len(found.failed):
                return Outcome(None, failed=found.failed)
            if not self.structure.law.unit_weight:
                return Outcome(found.needed)
            if self._weighs_the_same(areas, found.needed):
                return Outcome(np.maximum(areas, found.needed))
            if not found.needed.max() < MOST_FORCE**0.5 * first:
                break
            wanted = np.maximum(areas, found.needed) if again else found.needed
            areas = self._with_spare(wanted, self.margin * 1.25**attempt)
        return Outcome(None)

    def for_all(self, areas: Floats, allowed: float, scope: Scope) -> Outcome:
        """From areas that carry the stepped scenarios. The others may add the cost `allowed`;
        beyond that there are offenders."""
        # Many scenarios just reach a limit, and steps never quite settle those. So they get a
        # margin. Under self-weight, which needs the areas beforehand, these get as much again.
        is_heavy = bool(self.structure.law.unit_weight)
        share = tuning.CHECK_MARGIN * allowed / (self.costs @ areas or 1.0)
        share *= bool(self.work.unstepped and scope is not Scope.ROUGHLY)
        limits, wanted, most = areas * (1 + share), areas, self.costs @ areas + allowed
        short = Carried.of_all([], len(areas))
        for attempt in range(_CHECKED_ATTEMPTS):
            if is_heavy and (attempt or share):
                grown = self._with_spare(wanted, max(share / 2, self.margin * 3**attempt))
                if (balanced := self.for_the_stepped(grown, again=True).areas) is None:
                    break
                areas, limits = balanced, balanced - (grown - wanted) / 3
                if attempt and self.costs @ areas > most and scope < Scope.ALL:
                    break
            found, is_whole = self._checked(areas if is_heavy else limits, limits, allowed, scope)
            needed, short = np.maximum(areas, found.needed), short if attempt else found
            if len(found.failed):
                return Outcome(None, self._worst(found), found.failed)
            offenders = self._worst(short) if self.costs @ needed > most else NO_BARS
            if not is_whole:
                return Outcome(None, offenders)
            if not is_heavy or self._weighs_the_same(areas, needed):
                return Outcome(needed, offenders)
            if len(offenders) and scope < Scope.ALL:
                break
            wanted = needed + (needed - areas) / 2
        return Outcome(None, self._worst(short))

    def _checked(
        self, areas: Floats, limits: Floats, allowed: float, scope: Scope
    ) -> tuple[Carried, bool]:
        """Also whether all were. The neighbours of those that govern are the likeliest to."""
        structure, memory = self.structure, self.work.memory
        numbers = np.setdiff1d(structure.to_carry, memory.stepped)
        numbers = np.random.default_rng(len(memory.stepped)).permutation(numbers)
        is_near = np.isin(numbers, structure.scenarios.neighbours_of(memory.stepped))
        numbers, is_rough = numbers[np.argsort(~is_near, kind="stable")], scope is Scope.ROUGHLY
        room = math.inf if is_rough else allowed / max(len(numbers), 1) ** 0.5 / 4
        stiffness = (
            self.stiffness if is_rough else self.work.stiffness_of(self.ids, areas, tuning.STILL)
        )
        by_lp = self._is_small and not is_rough and allowed < tuning.BY_LP * (self.costs @ areas)
        affordable = max(memory.cost, costs.LEAST_RUN) / (self.work.check_cost() or math.inf)
        found, done = Carried.of_all([], len(areas)), 0
        rules = self.ids, areas, stiffness, self._is_small
        while done < len(numbers):
            chunk = np.sort(numbers[done : done + max(done, _FIRST_CHUNK)])
            task = Check(*rules, chunk, limits, room, not structure.has_further_corners, by_lp)
            found = Carried.of_all([found, *self.work.spread(task)], len(areas))
            done += len(chunk)
            offends = self.costs @ np.maximum(found.needed - areas, 0.0) > allowed
            may_end = scope is Scope.SAMPLE or (scope < Scope.ALL and offends)
            if len(found.failed) or (may_end and done >= max(affordable, is_near.sum())):
                break
        return found, done >= len(numbers)

    def _worst(self, found: Carried) -> Ints:
        stepped = len(self.work.memory.stepped)
        order = np.argsort(-found.lacking, kind="stable")
        order = order[found.lacking[order] >= 0.02 * found.lacking.max(initial=0.0)]
        return found.numbers[order[: max(stepped // 2, tuning.FEWEST_NEW) + -stepped % GROUP]]

    def _weighs_the_same(self, areas: Floats, needed: Floats) -> bool:
        weight = self.structure.law.unit_weight * self.costs * (needed - areas)
        return bool(
            weight.max(initial=0.0) <= 1e-3 * EQUILIBRIUM * max(areas.max(initial=0.0), 1.0)
        )

    def _with_spare(self, needed: Floats, share: float) -> Floats:
        """An idle tie gets none: its weight may hang where no other tie can carry it."""
        usual = needed if self.structure.law.is_one_sided else needed.mean()
        return needed + min(share, 0.03) * (needed + usual)
