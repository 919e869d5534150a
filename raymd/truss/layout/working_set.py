"""The primal-dual method's working set of bars: when it steps, scans, bounds and polishes."""

import math
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Ints, sorted_union
from raymd.core.state import Answer
from raymd.core.threads import Job
from raymd.methods.base import WorkingSet
from raymd.truss.ground.bars import Design
from raymd.truss.ground.pricing import PricedBars
from raymd.truss.layout import costs, exact, tuning
from raymd.truss.layout.active_bars import ActiveBars, elastic_start
from raymd.truss.layout.bounds import PendingBounds
from raymd.truss.layout.certificate import IS_SOFT, Certifier
from raymd.truss.layout.cleaning import Cleaner
from raymd.truss.layout.coarse_start import coarse_start
from raymd.truss.layout.halpern import Point
from raymd.truss.layout.memory import Bounding, Memory

_OWING = Bounding.OWED, Bounding.CLOSING


class BarWorkingSet(WorkingSet):
    rounds_per_stage = tuning.ROUNDS_A_STAGE

    def __init__(self, certifier: Certifier, stored: dict[str, Any]) -> None:
        self.certifier, self.structure = certifier, certifier.structure
        self.shards, self.law = certifier.shards, self.structure.law
        self.kept = Memory.of(stored) if stored else self._first_memory()
        self.active = ActiveBars(self.structure, self.kept)
        self.at_start, self._cost_at_start = copy(self.active), self.kept.cost
        self._has_many_nodes = len(self.structure.points) >= tuning.MANY_NODES
        if self._has_many_nodes and (self.answer.gap or 1.0) < tuning.SETTLED_GAP:
            self._keep(rounds_a_scan=2)
        if self.kept.phase not in _OWING:
            self._keep(aim=self._next_aim())
        self._scan: Job[PricedBars] | None = None
        self._bounds: PendingBounds | None = None
        self._rounds, self._stable_rounds = 0, 0
        self._added: int | None = None  # by the last exchange of this stage

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        return vars(self.active.put_into(self.kept))

    def round_length(self, steps_so_far: int) -> int:
        length = steps_so_far // tuning.ROUNDS_PER_E_FOLD
        return min(max(tuning.SHORTEST_ROUND, length), tuning.LONGEST_ROUND)

    def step(self, count: int) -> None:
        if self.kept.phase is Bounding.START:
            self._keep(phase=Bounding.CURRENT)
            if memory := coarse_start(self.structure, self.shards):
                self.active = ActiveBars(self.structure, memory)
                aim = max(tuning.AIM_AFTER_A_COARSE_START, self.certifier.tol)
                self._keep(rounds_a_scan=2, aim=aim)
        if self.kept.phase in _OWING and not self._bounds:
            self._bounds = self._begin_bounds(True)
            # Threads lose nothing by doing one thing at a time; actors would stand idle.
            near = tuning.NEARLY_CLOSED if threads.count() > 1 else tuning.ALMOST_CLOSED
            if self._gap_is_within(near) or not self.shards.can_overlap():
                self._bounds.settle()
        elif self._bounds and self._bounds.are_ready():
            self._bounds.settle()
        if self.answer.verdict:
            return
        self._rounds += 1
        if self.kept.rounds_a_scan > 1 and self._rounds % 2 == 0:
            self._scan = self.shards.ask_beside(self.active.scan(self._reach()))
        self._stable_rounds += self.active.step(count, self.kept.aim < tuning.FINE_AIM)
        self.steps_taken += count
        cost = costs.of_round(self.structure, len(self.active.bars.ids), count)
        self._keep(cost=self.kept.cost + cost)

    def exchange(self) -> int:
        scan, self._scan = self._scan, None
        is_exact = self.kept.phase is Bounding.EXACT
        is_due = scan or is_exact or self.kept.rounds_a_scan == 1
        if not is_due or (self._bounds and self.answer.verdict):
            return 0
        priced = scan.result() if scan else self.shards.ask(self.active.scan(self._reach()))
        self.active.exchange(priced, keep_idle=is_exact)
        self._added = len(priced.ids)
        return self._added

    def certify(self, is_last: bool = False) -> None:
        if self._bounds:
            self._take_in(self._bounds)
        phase, can_lag = self.kept.phase, self._has_many_nodes and self._stable_rounds
        if can_lag and self.answer.upper_bound is not None and not self.answer.verdict:
            # Fixed now, so that a limit's own bounds leave a resumed run as it was.
            phase = Bounding.CLOSING if self._gap_is_within(tuning.CLOSE) else Bounding.OWED
            self._keep(phase=phase, aim=self._next_aim())
        elif phase in _OWING:
            self._keep(phase=(phase := Bounding.CURRENT))
        if self.answer.verdict or (phase in _OWING and not is_last):
            return
        is_dear = self.active.scan(math.inf).seconds() > tuning.DEAR_SCAN
        if phase is Bounding.START and is_dear and not is_last:
            self.certifier.bound_above(self.active.estimate(), self.active.weights)
            return
        bounds, is_exact = self._begin_bounds(self._stable_rounds > 0), phase is Bounding.EXACT
        bounds.settle(is_exact)
        self.shards.rounds += bounds.rounds
        if phase not in _OWING:
            self._learn_from(bounds)
        if is_exact and not self.answer.verdict and self._needs_a_vertex():
            # A vertex is in equilibrium as it stands.
            self._adopt(self._cleaner().first_vertex([self.active.bars.ids]))
        if self.law.may_fall_short and self.answer.upper_bound is None and not self.answer.verdict:
            drift = self.active.point.displacements - self.at_start.point.displacements
            if self.structure.dual_value(drift) > 0:
                self.active.activate(
                    sorted_union(self.active.bars.ids, bounds.look_for_a_ray(drift))
                )
        if self._is_in_doubt():
            self._keep(stages_in_doubt=self.kept.stages_in_doubt + (not is_exact))
            if self.kept.stages_in_doubt > tuning.MOST_STAGES_IN_DOUBT and not self.answer.verdict:
                self.certifier.name_the_near_mechanism()

    def polish_pays(self) -> bool:
        """A first solve is worth making alone where the steps have found no design."""
        has_failed = self.kept.cost and (self.answer.upper_bound is None or self._is_in_doubt())
        (ids, are_all), budget = self._bars_to_solve(), self._budget()
        if not has_failed:
            budget = (budget - costs.LEAST_RUN) / costs.SOLVES
        return are_all or costs.can_solve(self.structure, ids, budget)

    def solve_exactly(self) -> bool:
        active, is_bare = self.active, self.certifier.has_many_slack_bars()
        active.activate(self._bars_to_solve()[0])
        if self.kept.phase is Bounding.START:
            active.activate(
                sorted_union(active.bars.ids, costs.first_bars(self.structure, self._budget()))
            )
        # If no bar came in and the gap stayed, only a vertex has displacements exact enough.
        vertex = is_bare or self._added == 0
        found = exact.optimum(self.structure, active.bars, exact.Terms(vertex, exact_duals=vertex))
        if found is None:
            return False
        self._keep(phase=Bounding.EXACT)
        forces = found.design.forces * np.sqrt(found.weights)[:, None]
        active.point, active.weights = (
            Point(found.displacements, forces, found.design.areas),
            found.weights,
        )
        return True

    def another_solve_may_help(self, added: int, solves: int) -> bool:
        """An LP leaves slack nodes anywhere, so with many it gives a design but no bound."""
        may_help = super().another_solve_may_help(added, solves)
        return may_help and not self.certifier.has_many_slack_bars()

    def clean_up_pays(self) -> bool:
        return self._cleaner().pays()

    def clean_up(self) -> None:
        self._adopt(self._cleaner().clean_design())

    def clean_up_early(self) -> bool:
        """The best design on the active bars has about a quarter of the gap that the steps' has."""
        is_due = self.kept.phase is Bounding.CLOSING and not self.kept.early_clean_ups
        if not (is_due and (cleaner := self._cleaner()).signs_pay):
            return False
        self._bounds = self._begin_bounds(True)
        self._bounds.settle()
        if self.answer.verdict or not self._gap_is_within(tuning.NEARLY_CLOSED):
            return False
        self._keep(early_clean_ups=1)
        return self._adopt(cleaner.with_signs_kept())

    def _first_memory(self) -> Memory:
        """The steps share their metric with the iterations of this first elastic analysis. So they
        need twice as many at least, and where those failed they will fail too."""
        response, iterations = self.certifier.brace()
        memory = elastic_start(self.structure, self.certifier.stiff_bars, response)
        cost = costs.of_round(self.structure, len(memory.ids), tuning.SHORTEST_ROUND)
        return replace(memory, least_cost=cost * 2 * iterations / tuning.SHORTEST_ROUND)

    def _budget(self) -> float:
        return max(self.kept.cost, self.kept.least_cost, costs.LEAST_RUN)

    def _bars_to_solve(self) -> tuple[Ints, bool]:
        """All bars, if one solve on them pays, and then True; else the active and stiff ones."""
        budget = max(costs.SURE_END * self.kept.cost, self._budget())
        if (ids := costs.all_bars_within(self.structure, budget)) is not None:
            return sorted_union(self.active.bars.ids, ids), True
        stiff = self.certifier.stiff_bars[: 0 if self.certifier.has_many_slack_bars() else None]
        return sorted_union(self.active.bars.ids, stiff), False

    def _keep(self, **changes: Any) -> None:
        self.kept = replace(self.kept, **changes)

    def _needs_a_vertex(self) -> bool:
        """While bars still come in, only for a first design or one that would close the gap."""
        if self.answer.upper_bound is None or not self.law.may_fall_short:
            return self.answer.upper_bound is None
        value = self.structure.in_user_units(self.structure.design_value(self.active.estimate()))
        return not self._added or self.certifier.closes_gap(value)

    def _is_in_doubt(self) -> bool:
        """Whether only a near-mechanism explains that there is no design, or no verdict."""
        space = self.structure.space
        if not space.table:
            return False
        if 1e-11 < space.thickness < 1e-6 and not space.blur:
            return True
        is_soft = IS_SOFT in self.answer.proof or not self.law.may_fall_short
        return is_soft and self.answer.upper_bound is None

    def _cleaner(self) -> Cleaner:
        return Cleaner(self.certifier, self.active)

    def _adopt(self, design: Design | None) -> bool:
        if design:
            self.certifier.adopt(design, polished=True)
        return design is not None

    def _gap_is_within(self, tolerances: float) -> bool:
        return (self.answer.gap or 1.0) < tolerances * self.certifier.tol

    def _next_aim(self) -> float:
        has_no_design = self.answer.lower_bound and self.answer.upper_bound is None
        gap = tuning.GAP_WITHOUT_A_DESIGN if has_no_design else self.answer.gap or 1.0
        aim = max(gap / tuning.AIM, self.certifier.tol)
        return aim / 2 if self.law.elastic else aim  # a compliance is the square of the value

    def _reach(self) -> float:
        return math.inf if self.kept.phase is Bounding.EXACT else self.active.reach(self.kept.aim)

    def _begin_bounds(self, has_stepped: bool) -> PendingBounds:
        return PendingBounds(self.certifier, self.active, self.kept.aim, self._reach(), has_stepped)

    def _take_in(self, owed: PendingBounds) -> None:
        owed.settle()
        if self.answer.verdict:  # how far the steps beside them came is a matter of timing
            self.active, self.steps_taken, self.shards.rounds = self.at_start, 0, 0
            self._keep(cost=self._cost_at_start)
        else:
            self._learn_from(owed)
        self.shards.rounds += owed.rounds
        self._bounds = None

    def _learn_from(self, bounds: PendingBounds) -> None:
        weight = self.active.primal_weight * bounds.weight_change
        self.active.primal_weight = min(max(weight, tuning.LEAST_WEIGHT), tuning.MOST_WEIGHT)
        self.active.activate(sorted_union(self.active.bars.ids, bounds.long_bars))
