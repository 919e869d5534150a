"""The rounds of tasks that simplify a design. Their number and effort follow from the problem."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from raymd.shards.tasks import Tasks
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.law import Design
from raymd.truss.simplifying.descent import Layout
from raymd.truss.simplifying.finishing import Finishing
from raymd.truss.simplifying.front import Front, Wish
from raymd.truss.simplifying.search import Descent, LocalSearch
from raymd.truss.simplifying.starts import Start

_JOINTS_AND_COSTS = (40, 0.008), (80, 0.003), (130, 0.002), (200, 0.001)  # for one case
_OWN_MEMBERS_UP_TO = 800  # times cases squared
_ROUNDS, _TASKS, _UNITS = 4, 4, 1.2
_WORTH_A_ROUND = 1e-4  # the relative gain of the round before
_FEW_CASES, _MOST_CASES, _MOST_ROWS, _ROWS_WITH_RANGES = 4, 8, 40, 6


class Simplifier:
    """`front` holds the best so far at any moment."""

    def __init__(
        self, site: Site, optimum: Framework, wish: Wish, effort: float, tasks: Tasks
    ) -> None:
        self.whole, self.wish, self.effort, self.tasks = site, wish, effort, tasks
        cases = _governing_cases(site, optimum)
        self.site = site.with_corners(site.structure.corners[cases])
        self.optimum, self.front = optimum._replace(forces=optimum.forces[cases]), Front()

    def begin(self) -> None:
        """One design, whatever the time limit."""
        cases = len(self.optimum.forces)
        for joints in (16 // cases + 4, 60 // cases + 10, 150, 0):
            start = Start(joints, 0.02, False, False)
            if not self.front.best and (joints or self.optimum.members <= _OWN_MEMBERS_UP_TO):
                self._run([Descent(self.optimum, start, 0, 0.0)], Tasks(0, 1))
        if not self.front.best and self.site.is_sound(own := self.optimum):
            design = Design(own.ids, own.areas, own.forces)  # near a mechanism, no step may help
            self.front.offer(Layout(own, self.site.as_structure(own).design_value(design), 0.0))

    def search(self, report: Callable[[Layout], None]) -> None:
        self._search(report)
        is_met = self.front.best and self._choice().frame.members <= (self.wish.members or np.inf)
        if not is_met and len(self.site.mirrors.signs) > 1:
            self.site, self.whole = self.site.without_symmetry(), self.whole.without_symmetry()
            self._search(report)

    def finished(self, polishes: bool) -> Front:
        """The rows of the front, exact. The time limit does not hold for the chosen one."""
        rows, exact, held = self.front.rows(), Front(), self.site.structure.corners
        if not rows:
            return exact
        chosen, is_partial = self._choice(), len(held) < self.whole.structure.loading.corner_count
        rows.sort(key=lambda row: abs(np.log(row.frame.members / chosen.frame.members)))
        works = [
            Finishing(row, held, polishes and place < 3 and row.frame.forces.size < 300)
            for place, row in enumerate(rows[: _ROWS_WITH_RANGES if is_partial else _MOST_ROWS])
        ]
        tasks = self.tasks if polishes else Tasks(0, self.tasks.threads)
        if polishes or not is_partial:
            tasks.run(works, self.whole, exact.offer_all)
        for row in rows:
            if not exact.best:
                Tasks(0, 1).run([Finishing(row, held, False)], self.whole, exact.offer_all)
        return exact

    def _search(self, report: Callable[[Layout], None]) -> None:
        starts = self._starts()
        units = _UNITS * self.effort
        self._run([Descent(self.optimum, start, k, 2 * units) for k, start in enumerate(starts)])
        for number in range(_ROUNDS if self.front.best else 0):
            report(before := self._choice())
            members, layouts = (
                self.wish.members or before.frame.members,
                list(self.front.best.values()),
            )
            seeds = range(number * _TASKS, (number + 1) * _TASKS)
            self._run([LocalSearch(layouts, members, seed, units) for seed in seeds])
            after = self._choice()
            is_same = after.frame.members == before.frame.members
            if is_same and after.value > before.value * (1 - _WORTH_A_ROUND) and number:
                break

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

    def _choice(self) -> Layout:
        return self.front.choice(self.wish)

    def _run(self, works: Sequence[Any], tasks: Tasks | None = None) -> None:
        (tasks or self.tasks).run(works, self.site, self.front.offer_all)


def _governing_cases(site: Site, optimum: Framework) -> np.ndarray:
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
