"""The tasks that fill the front. Each depends on its arguments alone."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from raymd.core.stopping import OutOfTime
from raymd.truss.framework import edits, mutations
from raymd.truss.framework.contacts import crossings
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.descent import Layout, Pace, descended
from raymd.truss.simplifying.front import Front
from raymd.truss.simplifying.starts import Start, first_frameworks

_FIRST_COST, _DEARER, _DEAREST = 0.001, 1.6, 3.0  # of all members, as a share of the volume
_SMALL = 150  # members times cases


@dataclass
class Descent:
    """From one start, members are made dearer step by step until few are left."""

    optimum: Framework
    start: Start
    seed: int
    units: float

    def __call__(self, site: Site) -> list[Layout]:
        front, effort = Front(), Effort(self.units)
        with suppress(OutOfTime):
            for frame in first_frameworks(site, self.optimum, self.start, self.seed, effort):
                self._descend(site, frame, front, effort)
                if front.best:
                    break
        return list(front.best.values())

    def _descend(self, site: Site, frame: Framework, front: Front, effort: Effort) -> None:
        cost, joins, last = (
            _FIRST_COST * len(frame.forces) ** 2,
            2 * self.start.joins_crossings,
            np.inf,
        )
        move_limit = Pace().move_limit
        while cost < _DEAREST and not (front.best and effort.left < -self.units):
            pace = Pace(
                move_limit, steps=2 if effort.is_spent else 5, member_cost=cost / frame.members
            )
            if (layout := descended(site, frame, effort, pace)) is None:
                return
            rough = Pace(3 * layout.move_limit, 2 if effort.is_spent else 12, 2e-4)
            pairs, points = crossings(layout.frame, 1e-3 * site.size)
            if joins and 0 < len(pairs) <= layout.frame.members and not effort.is_spent:
                joined = edits.tidied(site, edits.with_joints(site, layout.frame, pairs, points))
                layout, joins = descended(site, joined, effort, rough) or layout, joins - 1
            is_small = layout.frame.members * len(frame.forces) < _SMALL
            if layout.frame.members < last * (1 if is_small else 0.8):
                last = layout.frame.members
                if found := descended(site, layout.frame, effort, rough):
                    front.offer(layout := found)
            frame, move_limit = layout.frame, max(4 * layout.move_limit, 0.1 / layout.frame.members)
            cost *= _DEARER ** (4 if effort.is_spent else 1 if is_small else 2)


@dataclass
class LocalSearch:
    """Random edits of the layouts near a number of members."""

    layouts: list[Layout]
    members: int
    seed: int
    units: float

    def __call__(self, site: Site) -> list[Layout]:
        front, effort = Front(self.layouts), Effort(self.units)
        rng, effort.overdraft = np.random.default_rng(self.seed), self.units
        with suppress(OutOfTime):
            while not effort.is_spent:
                self._try_an_edit(site, front, effort, rng)
        return list(front.best.values())

    def _try_an_edit(
        self, site: Site, front: Front, effort: Effort, rng: np.random.Generator
    ) -> None:
        counts = np.array(sorted(front.best))
        aim = self.members * np.exp(rng.normal(0.03, 0.15 if rng.random() < 0.8 else 0.7))
        losses = [front.best[n].value / front.value_within(n) - 1 for n in counts]
        scores = np.abs(np.log(counts / aim)) + rng.exponential(30) * np.array(losses)
        parent = frame = front.best[counts[scores.argmin()]].frame
        for _ in range(rng.choice([1, 1, 2, 3])):
            chance = 0.7 if frame.members > self.members else 0.35
            edit = mutations.fewer if rng.random() < chance else mutations.more
            frame = edit(site, frame, rng) if frame.members else frame
        effort.spend(3e-3)
        if not frame.members or not site.permits(frame.points, frame.ends, any_length=True).all():
            return
        frame = edits.straightened(site, frame) if frame.members < parent.members else frame

        def to_beat(members: int) -> float:
            known = front.best.get(members)
            return min(known.value if known else np.inf, 1.02 * front.value_within(members))

        if found := descended(site, frame, effort, Pace(), to_beat):
            front.offer(found)
