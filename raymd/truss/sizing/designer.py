"""The rounds of tasks that size a truss. Their number and effort follow from the problem."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.shards.tasks import Tasks
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.analysis import Analysis, Kinematics
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Finishing, Freedoms, Sized, Sizing
from raymd.truss.statics.corners import lots_of

_TASKS, _FINISHED = 4, 4
_ROUNDS_AND_UNITS = {False: (1, 0.7), True: (5, 1.4)}  # by whether the joints move
_MOST_CASES, _NEW_CASES, _MOST_PASSES = 8, 4, 30


class Designer:
    """`drafts` holds the best so far at any moment; their areas need not be those of a list."""

    def __init__(
        self, site: Site, rules: Rules, freedoms: Freedoms, effort: float, tasks: Tasks
    ) -> None:
        self.rules, self.freedoms, self.effort, self.tasks = rules, freedoms, effort, tasks
        self.site, self.drafts = (
            site.with_corners(site.structure.corners[:_MOST_CASES]),
            list[Sized](),
        )

    def begin(self, frames: Sequence[Framework]) -> None:
        """One design, whatever the time limit."""
        fixed = self.freedoms._replace(moves_joints=False)
        for frame in frames:
            if not self.drafts:
                self._run([Sizing(self.rules, frame, fixed, 0, 0.0)], Tasks(0, 1))

    def search(self, frames: Sequence[Framework], report: Callable[[Sized], None]) -> None:
        rounds, units = _ROUNDS_AND_UNITS[self.freedoms.moves_joints]
        frames, units = list(frames) * -(-_TASKS // len(frames)), units * self.effort
        for number in range(rounds):
            own = units * _TASKS / len(frames)
            self._run(
                [
                    Sizing(self.rules, frame, self.freedoms, 100 * number + k + 1, own)
                    for k, frame in enumerate(frames)
                ]
            )
            if not self.drafts:
                return
            report(self.drafts[0])
            leaders = self._leaders(_TASKS if number < rounds - 3 else 2)
            frames = [draft.frame for draft in leaders * _TASKS][:_TASKS]

    def finished(self, has_time: bool) -> Sized | None:
        """With its sections, and checked at every corner. `site` then has the cases that govern."""
        drafts = [draft.frame for draft in self.drafts[:_FINISHED]]
        for _ in range(_MOST_PASSES if drafts else 0):
            found: list[Sized] = []
            if has_time:
                works = [Finishing(self.rules, frame, self.freedoms) for frame in drafts]
                self.tasks.run(works, self.site, found.extend)
            if not found:
                fixed = self.freedoms._replace(moves_joints=False)
                Tasks(0, 1).run([Finishing(self.rules, drafts[0], fixed)], self.site, found.extend)
            best = min(found, key=lambda own: own.rank)
            worst, held = worst_by_corner(self.site, self.rules, best), self.site.structure.corners
            order = np.argsort(-worst, kind="stable")
            new: Ints = order[(worst[order] > 1) & ~np.isin(order, held)][:_NEW_CASES]
            if best.worst > 1 or not len(new):
                return best._replace(worst=float(worst.max()))
            self.site, drafts = self.site.with_corners(np.sort(np.append(held, new))), [best.frame]
        return best._replace(worst=float(worst.max())) if drafts else None

    def _leaders(self, count: int) -> list[Sized]:
        """The best, of different numbers of members where there is a choice."""
        by_members = {draft.frame.members: draft for draft in reversed(self.drafts)}
        return sorted(by_members.values(), key=lambda draft: draft.rank)[:count]

    def _run(self, works: Sequence[Any], tasks: Tasks | None = None) -> None:
        def take(found: list[Sized]) -> None:
            self.drafts = sorted(self.drafts + found, key=lambda draft: draft.rank)

        (tasks or self.tasks).run(works, self.site, take)


def worst_by_corner(site: Site, rules: Rules, sized: Sized) -> Floats:
    worst = np.zeros(site.structure.loading.corner_count)
    for lot in lots_of(len(worst)):
        own = site.with_corners(lot)
        analysis = Analysis(own, rules, sized.frame, sized.inertias, Kinematics(own, sized.frame))
        worst[lot] = analysis.worst_by_case()
    return worst
