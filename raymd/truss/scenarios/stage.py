"""One stage of the method for many scenarios."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Ints, sorted_union
from raymd.core.state import INFEASIBLE, LIMIT
from raymd.truss.ground.zones import groups_for
from raymd.truss.layout import costs
from raymd.truss.scenarios import routes, tuning
from raymd.truss.scenarios.alone import SolveAlone
from raymd.truss.scenarios.bounds import Bounds
from raymd.truss.scenarios.carrying import Begin, Carried
from raymd.truss.scenarios.designs import Candidate, Outcome, Scope
from raymd.truss.scenarios.polish import solve_exactly
from raymd.truss.scenarios.tasks import Rescale, Scan, Scanned
from raymd.truss.scenarios.working_set import Phase, WorkingSet
from raymd.truss.statics.equilibrium import MOST_FORCE

_MOST_SOLVES = 60
_LEAST_SURE_TOL = 1e-8  # below it, steps do not get further than an exact solve
_UNSETTLED = (
    "float64 cannot settle the scenarios to this tol: for some the design is a near-mechanism, or "
    "lacks a rounding error's worth of material; merge nodes that almost coincide, or raise tol"
)


class _Stepped(NamedTuple):
    """A design for the stepped scenarios, if one was found."""

    candidate: Candidate
    outcome: Outcome
    volume: float | None


class Stage:
    """It changes the working set and the bounds. The scenarios change only at its end."""

    def __init__(self, work: WorkingSet, bounds: Bounds, may_polish: bool) -> None:
        self.work, self.bounds, self.may_polish = work, bounds, may_polish
        self.structure, self.tol, self.steps = work.structure, bounds.tol, 0
        self._hardest: Ints | None = None  # the scenario that has moved the most

    def begin(self) -> None:
        """The elastic response of the stiff bars, so that even a run cut short has an answer."""
        work, ground = self.work, self.structure.space.ground
        ids = sorted_union(ground.short_bars(), work.memory.stiff_bars)
        work.note(stiff_bars=ids, ids=ids, next_ids=ids, areas=np.zeros(len(ids)))
        work.stiffness = 1 / work.costs_of(ids)
        task = Begin(ids, work.memory.areas, work.stiffness, False)
        found = Carried.of_all(work.spread(task), len(ids))
        work.note(areas=found.needed)
        if len(found.failed) and self._examine(found.failed):
            return
        works = work.scan(Scan(False, 0.0)).works.sum()
        work.spread(Rescale(work.volume() / works if works > 0 else 0.0))
        work.ban(ids)
        scanned = work.scan(Scan(True))
        work.exchange(scanned, keep_all=True)
        work.note(phase=Phase.STEPS)
        self._hardest = work.memory.stepped[[scanned.sizes.argmax()]]
        self.bounds.take_scan(scanned)
        self._find_a_design(self._for_the_stepped(1 / tuning.AIM), Scope.ROUGHLY)
        self._choose_the_next()

    def take_steps(self, so_far: int, most: float) -> None:
        work, wanted = self.work, routes.wanted_gap(self.work, self.tol)
        aim = max(work.memory.gap / tuning.AIM, wanted)
        upper = (self.bounds.answer.upper_bound or math.inf) / self.structure.in_user_units(1.0)
        most_volume = min(tuning.RUN_OFF * upper, MOST_FORCE)
        for count in routes.round_lengths(work, self.tol, so_far, most):
            scanned = work.step(count, aim, Scan(False, work.reach(), 1 - tuning.NEAR))
            self.steps += count
            if not (scanned and work.volume() < most_volume and np.isfinite(scanned.ratio)):
                return self._start_anew()
            work.exchange(scanned)
        assert scanned
        self._hardest = work.memory.stepped[[scanned.sizes.argmax()]]
        high = np.quantile(np.append(scanned.ratios, 0.0), 1 - tuning.OUTLIERS)
        excess, value = max(high - 1, aim / 100), scanned.works.sum()
        stepped = self._for_the_stepped(aim)
        lag = math.inf if stepped.volume is None or value <= 0 else stepped.volume / value - 1
        self._bound_below(excess, wanted - lag)
        self._find_a_design(stepped, Scope.ALL if so_far + self.steps >= most else None)
        if lag < math.inf:  # the weight shifts towards the bound that is further from the work
            change = (tuning.LOWER_LAG * excess / max(lag, 1e-300)) ** 0.4
            weight = work.memory.primal_weight * min(max(change, 0.5), 2.0)
            work.note(primal_weight=min(max(weight, tuning.LEAST_WEIGHT), tuning.MOST_WEIGHT))
        self._drop_the_idle(scanned)
        self._choose_the_next()

    def _bound_below(self, excess: float, room: float) -> None:
        """From the excess of the active bars' ratios, and the one that would close the gap."""
        levels = excess / tuning.RELAXED_BY ** np.arange(tuning.MOST_LEVELS)
        may_close = room > levels[-1]
        if may_close:
            levels = np.append(levels[levels > 0.7 * room], 0.7 * room)
        else:
            levels = levels[: tuning.LEVELS]
        for _ in range(1 + may_close):  # again, if bars from afar have spoilt it
            sweeps = tuning.MOST_SWEEPS if may_close else tuning.SWEEPS
            scanned = self.work.relaxed_scan((1 + levels).tolist(), sweeps)
            self.work.exchange(scanned, keep_all=True)
            self.bounds.take_scan(scanned)
            if not scanned.ratios.max(initial=0.0) < 1 + room < scanned.ratio:
                break

    def polish(self) -> None:
        """One exact solve. If no bar came in before it, only a vertex is exact enough."""
        work, before = self.work, self.work.memory
        ids = routes.bars_to_solve(work)
        is_vertex = len(ids) == len(before.ids) or self.structure.law.is_one_sided
        work.note(
            phase=Phase.STEPS,
            solves=before.solves + 1,
            polished_at=max(before.cost, costs.LEAST_RUN / 4),
        )
        if not (found := solve_exactly(work, ids, is_vertex)):
            return
        is_empty = not found.design.areas.any()
        if self.structure.law.unit_weight:  # a trace of weight may hang where nothing bears it
            work.banned = found.design.areas <= 1e-12 * found.design.areas.max()
        work.stiffness = work.stiffness_of(ids, work.memory.areas, 1e-4)
        scanned = work.scan(Scan(True, threshold=1e-300 if is_empty else 1 - 1e-6))
        added = work.exchange(scanned, keep_all=True, above=0.0 if is_empty else 1 + 1e-9)
        if is_empty:
            stepped = self.structure.at_corners(before.stepped)
            self.bounds.take_ray(stepped, found.displacements, scanned.ratio)
        else:
            self.bounds.take_scan(scanned)
            self._find_a_design(self._for_the_stepped(self.tol / tuning.AIM))
        may_help = added or len(work.memory.stepped) > len(before.stepped) or not is_vertex
        if may_help and before.solves < _MOST_SOLVES and routes.can_solve(work, costs.SOLVES):
            work.note(phase=Phase.POLISH)
        elif not may_help and self.bounds.answer.upper_bound:
            if before.was_exact or self.tol < _LEAST_SURE_TOL:
                self._give_up(_UNSETTLED)
            work.note(was_exact=True)

    def add(self, numbers: Ints) -> None:
        """At the end, so that the others stay with their seats."""
        stepped = np.append(self.work.memory.stepped, np.sort(numbers))
        if len(stepped) > limits.STEPPED_SCENARIOS:
            self._give_up(f"more than {limits.STEPPED_SCENARIOS:,} scenarios govern")
        else:
            self.work.note(stepped=stepped, checked_at=1.0)

    def _for_the_stepped(self, aim: float) -> _Stepped:
        """Other scenarios are checked far sooner without the idle bars, if those can be spared."""
        work, memory, kept = self.work, self.work.memory, ~self.work.banned
        choices = [(memory.ids[kept], memory.areas[kept], work.stiffness[kept])]
        if work.unstepped and memory.cost and (used := kept & (memory.areas > 0)).any():
            ids, areas = memory.ids[used], memory.areas[used]
            choices.insert(0, (ids, areas, work.stiffness_of(ids, areas, tuning.STILL)))
        for ids, areas, stiffness in choices:
            candidate = Candidate(work, ids, stiffness, aim)
            if (outcome := candidate.for_the_stepped(areas)).areas is not None:
                return _Stepped(candidate, outcome, float(candidate.costs @ outcome.areas))
        return _Stepped(candidate, outcome, None)

    def _find_a_design(self, stepped: _Stepped, scope: Scope | None = None) -> None:
        """From one for the stepped scenarios. By default the others get the check that is due."""
        work, bounds, (candidate, outcome, volume) = self.work, self.bounds, stepped
        if volume is not None and outcome.areas is not None:
            work.note(gap=(gap := min(max(volume / max(bounds.lower, 1e-300) - 1, 0.0), 1.0)))
            if work.unstepped:
                scope = scope or (None if bounds.answer.upper_bound else Scope.ALL)
                if (scope := scope or routes.check_due(work, self.tol)) is None:
                    return
                allowed = max(
                    tuning.SHORTFALL * min(max(gap, self.tol), 0.1), 0.9 * (self.tol - gap)
                )
                outcome = candidate.for_all(outcome.areas, allowed * volume, scope)
                work.note(checked_at=gap)
        if outcome.areas is not None:
            bounds.take_design(candidate.ids, outcome.areas)
        if len(outcome.offenders) and not bounds.answer.verdict:
            self.add(outcome.offenders)
        if len(candidate.ids) == np.count_nonzero(~work.banned):
            self._look_into(outcome)

    def _look_into(self, outcome: Outcome) -> None:
        """Why there is no design. Under self-weight any scenario may show that there is none."""
        if len(outcome.failed):
            self._examine(outcome.failed)
        elif self.bounds.answer.upper_bound is None and self._hardest is not None:
            self._examine(self._hardest)

    def _examine(self, numbers: Ints) -> bool:
        """The first that has not been. True if that ends the run, or gives it new bars."""
        work, memory = self.work, self.work.memory
        if not len(number := np.setdiff1d(numbers, memory.examined)[:1]):
            return False
        answer = work.spread(SolveAlone(number))[0]
        assert answer
        work.note(examined=np.append(memory.examined, number))
        if answer.verdict == INFEASIBLE:
            self.bounds.declare(number, answer.x, answer.message)
        elif answer.verdict == LIMIT and self.bounds.answer.upper_bound is None:
            self._give_up(answer.message)
        ids = sorted_union(memory.stiff_bars, answer.proof.get("ids", memory.stiff_bars))
        work.note(stiff_bars=ids, next_ids=sorted_union(memory.next_ids, ids))
        return bool(self.bounds.answer.verdict) or len(ids) > len(memory.stiff_bars)

    def _drop_the_idle(self, scanned: Scanned) -> None:
        """A scenario that does not govern has no displacements, and so its loads do no work."""
        memory = self.work.memory
        if len(memory.stepped) > len(scanned.sizes) or memory.gap > 0.1:
            return
        is_idle = np.abs(scanned.works) < tuning.IDLE_SCENARIO * np.abs(scanned.works).mean()
        is_idle &= ~np.isin(memory.stepped, memory.dropped)
        kept = memory.stepped[~is_idle]
        if groups_for(len(kept)) <= (1 - tuning.WORTH_DROPPING) * groups_for(len(is_idle)):
            self.work.note(stepped=kept, dropped=np.append(memory.dropped, memory.stepped[is_idle]))

    def _choose_the_next(self) -> None:
        work, memory = self.work, self.work.memory
        if memory.gap < memory.best_gap / 2:
            work.note(best_gap=memory.gap, halved_at=memory.cost)
        if self.may_polish and routes.polish_pays(work, bool(self.bounds.answer.upper_bound)):
            work.note(phase=Phase.POLISH, solves=0)

    def _start_anew(self) -> None:
        """The steps have run off, as near a mechanism, or where no design bears its weight."""
        memory = self.work.memory
        self.work.note(phase=Phase.START, gap=1.0, areas=np.zeros(len(memory.ids)))
        self.work.note(restarts=memory.restarts + 1, primal_weight=tuning.FIRST_WEIGHT)
        self.work.load({})

    def _give_up(self, message: str) -> None:
        """A verdict that was reached stands."""
        if not self.bounds.answer.verdict:
            self.bounds.answer = replace(self.bounds.answer, verdict=LIMIT, message=message)
