"""The rounds of tasks that simplify a design. Their number and effort follow from the problem."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import product

import numpy as np

from raymd.core import stopping
from raymd.core.arrays import Ints
from raymd.shards.tasks import Tasks
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.bars import Design
from raymd.truss.simplifying.descent import Layout
from raymd.truss.simplifying.finishing import Finishing
from raymd.truss.simplifying.front import Front, Wish
from raymd.truss.simplifying.search import Descent, LocalSearch
from raymd.truss.simplifying.starts import Start

_JOINTS_AND_COSTS = (40, 0.008), (80, 0.003), (130, 0.002), (200, 0.001)  # of the starts, one case
_OWN_MEMBERS_UP_TO = 800  # times cases squared; more make the run's own design too slow a start
_ROUNDS, _TASKS, _UNITS = 4, 4, 1.2  # of the edits; together about 20 s of one core
_WORTH_A_ROUND = 1e-4  # the relative gain of the round before
_FEW_CASES, _MOST_CASES = 4, 8  # a step's time grows with their square
_MOST_ROWS, _ROWS_WITH_RANGES = 40, 6  # of the front; with ranges each is checked at all corners


class SimplifyPhase(StrEnum):
    FIRST = "first"  # one rough design
    DESCENTS = "descents"
    EDITS = "edits"
    FINISHING = "finishing"
    DONE = "done"


@dataclass(frozen=True)
class SimplifyState:
    phase: SimplifyPhase = SimplifyPhase.FIRST
    round: int = 0  # of the edits
    keeps_symmetry: bool = True
    layouts: list[Layout] = field(default_factory=list)  # the best for each number of members
    exact: list[Layout] = field(default_factory=list)  # the rows of the front, once finished


class Simplifier:
    def __init__(self, site: Site, optimum: Framework, wish: Wish, effort: float) -> None:
        self.whole, self.wish, self.effort = site, wish, effort
        cases = _governing_cases(site, optimum)
        self.corners = site.structure.corners[cases]
        self.optimum = optimum._replace(forces=optimum.forces[cases])

    def step(self, state: SimplifyState, tasks: Tasks) -> SimplifyState:
        if state.phase is SimplifyPhase.FIRST:
            return replace(state, phase=SimplifyPhase.DESCENTS, layouts=self._first())
        if state.phase is SimplifyPhase.FINISHING:
            exact = self._finished(state, tasks, polishes=True)
            return replace(state, phase=SimplifyPhase.DONE, exact=exact)
        return self._searched(state, tasks)

    def hurried(self, state: SimplifyState) -> SimplifyState:
        """Past the search."""
        phase = SimplifyPhase.DONE if state.exact else SimplifyPhase.FINISHING
        return replace(state, phase=phase if state.layouts else SimplifyPhase.FIRST)

    def salvaged(self, state: SimplifyState, threads: int | None) -> SimplifyState:
        """With a front, if there is time for one."""
        state = replace(state, layouts=state.layouts or self._first())
        return replace(state, exact=state.exact or self._finished(state, Tasks(0, threads), False))

    def choice(self, state: SimplifyState) -> Layout:
        return Front(state.layouts).choice(self.wish)

    def _site(self, state: SimplifyState) -> Site:
        return self.whole if state.keeps_symmetry else self.whole.without_symmetry()

    def _first(self) -> list[Layout]:
        site, cases = self.whole.with_corners(self.corners), len(self.corners)
        for joints in (16 // cases + 4, 60 // cases + 10, 150, 0):
            if joints or self.optimum.members <= _OWN_MEMBERS_UP_TO:
                descent = Descent(self.optimum, Start(joints, 0.02, False, False), 0, 0.0)
                if (found := Tasks().run([descent], site)) or stopping.is_due():
                    return found
        if not site.is_sound(frame := self.optimum):
            return []
        design = Design(frame.ids, frame.areas, frame.forces)  # near a mechanism, no step may help
        return [Layout(frame, site.as_structure(frame).design_value(design), 0.0)]

    def _searched(self, state: SimplifyState, tasks: Tasks) -> SimplifyState:
        site, units = self._site(state).with_corners(self.corners), _UNITS * self.effort
        if state.phase is SimplifyPhase.DESCENTS:
            starts = enumerate(self._starts())
            descents = [Descent(self.optimum, start, seed, 2 * units) for seed, start in starts]
            after = _with_layouts(state, tasks.run(descents, site))
            if after.layouts:
                return replace(after, phase=SimplifyPhase.EDITS, round=0)
        else:
            before = self.choice(state)
            members = self.wish.members or before.frame.members
            seeds = range(state.round * _TASKS, (state.round + 1) * _TASKS)
            edits = [LocalSearch(state.layouts, members, seed, units) for seed in seeds]
            best = self.choice(after := _with_layouts(state, tasks.run(edits, site)))
            has_gained = best.frame.members != before.frame.members
            has_gained |= best.value <= before.value * (1 - _WORTH_A_ROUND)
            if state.round + 1 < _ROUNDS and (has_gained or not state.round):
                return replace(after, round=state.round + 1)
        is_met = after.layouts and self.choice(after).frame.members <= (self.wish.members or np.inf)
        if not is_met and len(site.mirrors.signs) > 1:
            return replace(after, phase=SimplifyPhase.DESCENTS, keeps_symmetry=False)
        return replace(after, phase=SimplifyPhase.FINISHING)

    def _finished(self, state: SimplifyState, tasks: Tasks, polishes: bool) -> list[Layout]:
        """The chosen row goes first, as time may run out."""
        if not (rows := Front(state.layouts).rows()):
            return []
        site, chosen = self._site(state), self.choice(state).frame.members
        is_partial = len(self.corners) < site.structure.loading.corner_count
        rows.sort(key=lambda row: abs(np.log(row.frame.members / chosen)))
        works = [
            Finishing(row, self.corners, polishes and place < 3 and row.frame.forces.size < 300)
            for place, row in enumerate(rows[: _ROWS_WITH_RANGES if is_partial else _MOST_ROWS])
        ]
        exact = tasks.run(works, site)
        for row in rows:
            exact = exact or Tasks().run([Finishing(row, self.corners, False)], site)
        return exact

    def _starts(self) -> list[Start]:
        """The dearest first, so that all workers end together."""
        cases = len(self.optimum.forces)
        scale = max((self.wish.members or 0) / 100, 1.0) * min(self.effort, 1.0) ** 0.5 / cases**1.3
        is_plain = cases == 1 and self.optimum.points.shape[1] == 2
        starts = [
            Start(int(joints * scale) + 4, cost * cases**2, on_lattice, is_plain and cost > 0.001)
            for (joints, cost), on_lattice in product(
                _JOINTS_AND_COSTS[: 2 if cases > _FEW_CASES else None][::-1], (False, True)
            )
        ]
        is_small = self.optimum.members * cases**2 <= _OWN_MEMBERS_UP_TO * min(self.effort, 1.0)
        return [Start(0, 0.0, False, is_plain)] * is_small + starts


def _with_layouts(state: SimplifyState, found: list[Layout]) -> SimplifyState:
    return replace(state, layouts=list(Front(state.layouts + found).best.values()))


def _governing_cases(site: Site, optimum: Framework) -> Ints:
    """Of many cases, those that load the most material. Finishing sees to the others."""
    law, cases = site.structure.law, len(optimum.forces)
    if cases <= _MOST_CASES or law.elastic:
        return np.arange(cases)
    needs = np.array([law.areas(forces[None]) for forces in optimum.forces]) * optimum.lengths()
    chosen, covered = list[int](), np.zeros(optimum.members)
    for _ in range(_MOST_CASES):
        gains = np.maximum(needs - covered, 0.0).sum(axis=1)
        gains[chosen] = -1.0
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, needs[chosen[-1]])
    return np.sort(chosen)
