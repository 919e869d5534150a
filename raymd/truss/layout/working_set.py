"""The primal-dual method's working set of bars: when it steps, scans, bounds and polishes."""

import math
from copy import copy
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import sorted_union
from raymd.core.state import Answer
from raymd.core.threads import Job
from raymd.methods.base import WorkingSet
from raymd.truss.ground.law import Design
from raymd.truss.ground.offers import BestBars
from raymd.truss.layout import easy_cases, exact
from raymd.truss.layout.bounds import Bounds
from raymd.truss.layout.certificate import IS_SOFT, Certifier
from raymd.truss.layout.cleaning import CLEAN_UP_TO, Cleaner
from raymd.truss.layout.coarse_start import coarse_start
from raymd.truss.layout.halpern import Point
from raymd.truss.layout.held_bars import HeldBars, elastic_start
from raymd.truss.statement.structure import Structure

_SHORTEST_ROUND, _LONGEST_ROUND = 50, 2000
_ROUNDS_PER_E_FOLD = 24  # rounds lengthen with the steps taken, as tight gaps need long restarts
_LEAST_BALANCE, _MOST_BALANCE = 1.5, 100.0
_AIM = 30  # a stage hopes to divide the gap by this
_GAP_WITHOUT_A_DESIGN = 0.03
_AIM_AFTER_A_COARSE_START = 2e-3
_FINE_AIM = 2e-5
_LAG_FROM = 1500  # nodes; with fewer, scans and bounds are too quick to be worth their lag
_NEARLY_CLOSED, _ALMOST_CLOSED = 3, 1.7  # times tol: the next bounds may well end the run
_CLOSE = 10  # times tol: after the next bounds a clean-up may well end the run
_DEAR_SCAN = 0.02  # seconds
_SETTLED_GAP = 0.03  # before it, the bars wanted change too fast for a scan that lags
_REMEMBERED = (
    "is_first",
    "owes_bounds",
    "aim",
    "is_close",
    "was_cleaned",
    "stages_in_doubt",
    "scans_lag",
)
_STEPS_NEAR_A_MECHANISM, _MOST_STAGES_IN_DOUBT = 600, 12
_STEPS_BEFORE_POLISH, _STEPS_IF_ONE_SIDED = 8000, 1500
_QUICK_LP, _MOST_STEPS_BEFORE_POLISH = 15_000, 200_000  # bars times cases squared; steps


class BarWorkingSet(WorkingSet):
    """On a large truss every other round has a scan beside it, and the bounds lag one stage."""

    rounds_per_stage = 6

    def __init__(self, certifier: Certifier, memory: dict[str, Any]) -> None:
        self.certifier, self.structure = certifier, certifier.structure
        self.shards, self.law = certifier.shards, self.structure.law
        self.is_exact = self.has_stepped = False
        is_easy = easy_cases.needs_no_steps(self.structure)
        self.steps_before_polish = 0 if is_easy else _steps_worth_a_polish(self.structure)
        if not memory:
            response = certifier.brace()
            memory = elastic_start(self.structure, certifier.stiff_bars, response)
            memory["is_first"] = True
        self.stages_in_doubt = int(memory.get("stages_in_doubt", 0))
        if self.law.is_one_sided:  # the steps seldom come near enough to equilibrium for a design
            self.steps_before_polish = min(self.steps_before_polish, _STEPS_IF_ONE_SIDED)
        if self.answer.lower_bound and self._is_in_doubt():
            self.steps_before_polish = min(self.steps_before_polish, _STEPS_NEAR_A_MECHANISM)
        self.is_first = bool(memory.get("is_first"))
        self.owes_bounds = bool(memory.get("owes_bounds"))
        self.is_close = bool(memory.get("is_close"))
        self.was_cleaned = bool(memory.get("was_cleaned"))
        self.held = HeldBars(self.structure, memory)
        self.at_start = copy(self.held)
        self.lags = len(self.structure.points) >= _LAG_FROM
        is_settled = self.lags and (self.answer.gap or 1.0) < _SETTLED_GAP
        self.scans_lag = bool(memory.get("scans_lag")) or is_settled
        self.aim = float(memory["aim"]) if self.owes_bounds else self._next_aim()
        self._scan: Job[BestBars] | None = None
        self._bounds: Bounds | None = None
        self._is_settled, self._rounds, self._added = False, 0, 0

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        return self.held.memory() | {name: getattr(self, name) for name in _REMEMBERED}

    def round_length(self, steps_so_far: int) -> int:
        return int(min(max(_SHORTEST_ROUND, steps_so_far // _ROUNDS_PER_E_FOLD), _LONGEST_ROUND))

    def step(self, count: int) -> None:
        if self.is_first and (memory := coarse_start(self.structure, self.shards)):
            self.held, self.scans_lag = HeldBars(self.structure, memory), self.lags
            self.aim = max(_AIM_AFTER_A_COARSE_START, self.certifier.tol)
        self.is_first = False
        if self.owes_bounds and not self._bounds:
            self._bounds = self._begin_bounds(True)
            # Threads lose nothing by doing one thing at a time; actors would stand idle.
            is_last = self._gap_is_within(_NEARLY_CLOSED if threads.count() > 1 else _ALMOST_CLOSED)
            if is_last or not self.shards.can_overlap():
                self._settle()
        elif self._bounds and self._bounds.are_ready():
            self._settle()
        if self.answer.verdict:
            return
        self._rounds += 1
        if self.scans_lag and self._rounds % 2 == 0:
            self._scan = self.shards.ask_beside(self.held.scan(self._reach()))
        self.has_stepped |= self.held.step(count, self.shards, is_fine=self.aim < _FINE_AIM)
        self.steps_taken += count

    def exchange(self) -> int:
        if self._is_settled and self.answer.verdict:
            return 0
        scan, self._scan = self._scan, None
        if self.scans_lag and not scan and not self.is_exact:
            return 0
        offers = scan.result() if scan else self.shards.ask(self.held.scan(self._reach()))
        self.held.exchange(offers, keep_idle=self.is_exact)
        self._added = len(offers.ids)
        return self._added

    def certify(self, is_last: bool = False) -> None:
        if self._bounds:
            self._settle()
            if self.answer.verdict:  # how far the steps beside it came is a matter of timing
                self.held, self.steps_taken, self.shards.rounds = self.at_start, 0, 0
            else:
                self._learn_from(self._bounds)
            self.shards.rounds += self._bounds.rounds
            self._bounds = None
        self.owes_bounds = self.lags and self.has_stepped and not self.answer.verdict
        self.owes_bounds &= self.answer.upper_bound is not None
        # Fixed now, so that a limit's own bounds leave a resumed run as it was.
        self.is_close = self.owes_bounds and self._gap_is_within(_CLOSE)
        if self.owes_bounds:
            self.aim = self._next_aim()
        if self.answer.verdict or (self.owes_bounds and not is_last):
            return
        if (
            self.is_first
            and not (is_last or self.is_exact)
            and self.held.scan(math.inf).seconds() > _DEAR_SCAN
        ):
            # The elastic start gives a lower bound too poor to be worth that scan.
            self.certifier.bound_above(self.held.estimate(), self.held.weights)
            return
        bounds = self._begin_bounds(self.has_stepped)
        bounds.settle(self.is_exact)
        self.shards.rounds += bounds.rounds
        if not self.owes_bounds:
            self._learn_from(bounds)
        if self.is_exact and not self.answer.verdict and self._needs_a_vertex():
            # A vertex is in equilibrium as it stands.
            self._adopt(self._cleaner().first_vertex([self.held.bars.ids]))
        if self.law.may_fall_short and self.answer.upper_bound is None and not self.answer.verdict:
            drift = self.held.point.displacements - self.at_start.point.displacements
            if self.structure.dual_value(drift) > 0:
                self.held.hold(sorted_union(self.held.bars.ids, bounds.look_for_a_ray(drift)))

        if self._is_in_doubt():
            self.stages_in_doubt += not self.is_exact
            if self.stages_in_doubt > _MOST_STAGES_IN_DOUBT and not self.answer.verdict:
                self.certifier.name_the_near_mechanism()

    def polish_pays(self) -> bool:
        return easy_cases.is_slender(self.structure) or self._cleaner().is_small()

    def solve_exactly(self) -> bool:
        held = self.held
        first = easy_cases.first_bars(self.structure)
        is_bare = self.certifier.has_many_slack_bars()
        stiff = self.certifier.stiff_bars[: 0 if is_bare else None]
        held.hold(sorted_union(held.bars.ids, stiff, first))
        # If no bar came in and the gap stayed, only a vertex has displacements exact enough.
        vertex = is_bare or (self.is_exact and not self._added)
        terms = exact.Terms(vertex, exact_duals=vertex)
        found = exact.optimum(self.structure, held.bars, terms)
        if found is None:
            return False
        held.weights, self.is_exact = found.weights, True
        forces = found.design.forces * np.sqrt(held.weights)[:, None]
        held.point = Point(found.displacements, forces, found.design.areas)
        return True

    def another_solve_may_help(self, added: int, solves: int) -> bool:
        """An LP leaves slack nodes anywhere, so with many it gives a design but no bound."""
        return not self.certifier.has_many_slack_bars() and super().another_solve_may_help(
            added, solves
        )

    def clean_up_pays(self) -> bool:
        return self.polish_pays() or self._cleaner().loaded <= CLEAN_UP_TO

    def clean_up(self) -> None:
        self._adopt(self._cleaner().clean_design())

    def clean_up_early(self) -> bool:
        """The best design on the bars held has about a quarter of the gap that the steps' has."""
        if self.was_cleaned or not (self.is_close and self._cleaner().signs_pay()):
            return False
        self._bounds = self._begin_bounds(True)
        self._settle()
        self.was_cleaned = not self.answer.verdict and self._gap_is_within(_NEARLY_CLOSED)
        return self.was_cleaned and self._adopt(self._cleaner().with_signs_kept())

    def _needs_a_vertex(self) -> bool:
        """While bars still come in, only for a first design or one that would close the gap."""
        if self.answer.upper_bound is None or not self.law.may_fall_short:
            return self.answer.upper_bound is None
        value = self.structure.in_user_units(self.structure.design_value(self.held.estimate()))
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
        return Cleaner(self.certifier, self.held)

    def _adopt(self, design: Design | None) -> bool:
        if design:
            self.certifier.adopt(design, polished=True)
        return design is not None

    def _gap_is_within(self, tolerances: float) -> bool:
        return (self.answer.gap or 1.0) < tolerances * self.certifier.tol

    def _next_aim(self) -> float:
        has_no_design = self.answer.lower_bound and self.answer.upper_bound is None
        gap = _GAP_WITHOUT_A_DESIGN if has_no_design else self.answer.gap or 1.0
        aim = max(gap / _AIM, self.certifier.tol)
        return aim / 2 if self.law.elastic else aim  # a compliance is the square of the value

    def _reach(self) -> float:
        return math.inf if self.is_exact else self.held.reach(self.aim)

    def _begin_bounds(self, has_stepped: bool) -> Bounds:
        return Bounds(self.certifier, self.held, self.aim, self._reach(), has_stepped)

    def _settle(self) -> None:
        if self._bounds and not self._is_settled:
            self._bounds.settle()
            self._is_settled = True

    def _learn_from(self, bounds: Bounds) -> None:
        held = self.held
        # With less, the displacements stall, and the lower bound with them.
        held.balance = min(max(held.balance * bounds.balance_change, _LEAST_BALANCE), _MOST_BALANCE)
        held.hold(sorted_union(held.bars.ids, bounds.long_bars))


def _steps_worth_a_polish(structure: Structure) -> int:
    """Its LP holds the short bars of every node, and takes about the square of their number."""
    cases, nodes, axes = structure.loads.shape
    size = nodes * (3**axes // 2) * cases**2 / _QUICK_LP
    return int(min(_STEPS_BEFORE_POLISH * max(size, 1.0) ** 2, _MOST_STEPS_BEFORE_POLISH))
