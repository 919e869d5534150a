"""The rounds of tasks that size a truss. Their number and effort follow from the problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from raymd.core import stopping, threads
from raymd.core.arrays import Floats, Ints
from raymd.shards.tasks import Tasks
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Freedoms, SectionChoice, Sized, SizingSearch, rank
from raymd.truss.statics.corners import batches_of, worst_new

_TASKS = 4  # of a round, and of the drafts that are finished
_ROUNDS_AND_UNITS = {False: (1, 0.7), True: (5, 1.4)}  # by whether the joints move
_FIRST_CASES = 8  # the search's; finishing adds those that govern
_MOST_PASSES = 40  # of adding cases


class SizePhase(StrEnum):
    FIRST = "first"  # one rough design
    SEARCH = "search"
    FINISHING = "finishing"
    DONE = "done"


@dataclass(frozen=True)
class SizeState:
    corners: Ints  # the active cases
    phase: SizePhase = SizePhase.FIRST
    round: int = 0  # of the search, or pass of the finishing
    drafts: list[Sized] = field(default_factory=list)  # the best first; areas are not yet a list's
    best: Sized | None = None  # with its sections, and checked at every corner


@dataclass
class Designer:
    site: Site
    rules: Rules
    frames: Sequence[Framework]
    freedoms: Freedoms
    effort: float

    def start(self) -> SizeState:
        return SizeState(self.site.structure.corners[:_FIRST_CASES])

    def step(self, state: SizeState, tasks: Tasks) -> SizeState:
        if state.phase is SizePhase.FIRST:
            return replace(state, phase=SizePhase.SEARCH, drafts=self._first(state))
        if state.phase is SizePhase.SEARCH:
            return self._searched(state, tasks)
        return self._finished(state, tasks)

    def hurried(self, state: SizeState) -> SizeState:
        """Past the search."""
        phase = SizePhase.DONE if state.best else SizePhase.FINISHING
        return replace(state, phase=phase if state.drafts else SizePhase.FIRST, round=0)

    def salvaged(self, state: SizeState) -> SizeState:
        """With a best design, if there is time for one."""
        if state.best is None:
            state = replace(state, phase=SizePhase.FINISHING, round=0)
            state = replace(state, drafts=state.drafts or self._first(state))
            while state.phase is not SizePhase.DONE and not stopping.is_due():
                state = self._finished(state, None)
        return state

    def _first(self, state: SizeState) -> list[Sized]:
        site, fixed = self.site.with_corners(state.corners), self._fixed()
        tries = (
            Tasks().run([SizingSearch(self.rules, f, fixed, 0, 0.0)], site) for f in self.frames
        )
        return next(filter(None, tries), [])

    def _searched(self, state: SizeState, tasks: Tasks) -> SizeState:
        rounds, units = _ROUNDS_AND_UNITS[self.freedoms.moves_joints]
        frames = list(self.frames) * -(-_TASKS // len(self.frames))
        if state.round:  # the best, of different numbers of members where there is a choice
            by_members = {draft.frame.members: draft for draft in reversed(state.drafts)}
            count = _TASKS if state.round < rounds - 2 else 2
            leaders = sorted(by_members.values(), key=rank)[:count]
            frames = [draft.frame for draft in leaders * _TASKS][:_TASKS]
        units *= self.effort * _TASKS / len(frames)
        works = [
            SizingSearch(self.rules, frame, self.freedoms, 100 * state.round + k + 1, units)
            for k, frame in enumerate(frames)
        ]
        found = tasks.run(works, self.site.with_corners(state.corners))
        drafts = sorted(state.drafts + found, key=rank)
        if drafts and state.round + 1 < rounds:
            return replace(state, round=state.round + 1, drafts=drafts)
        return replace(state, phase=SizePhase.FINISHING, round=0, drafts=drafts)

    def _finished(self, state: SizeState, tasks: Tasks | None) -> SizeState:
        """One pass; without `tasks`, a hasty one. It ends the work, or adds the worst corners."""
        site, frames = self.site.with_corners(state.corners), [d.frame for d in state.drafts]
        works = [SectionChoice(self.rules, frame, self.freedoms) for frame in frames[:_TASKS]]
        hasty = [SectionChoice(self.rules, frame, self._fixed(), True) for frame in frames[:1]]
        if not (found := (tasks and tasks.run(works, site)) or Tasks().run(hasty, site)):
            return replace(state, phase=SizePhase.DONE)
        best = min(found, key=rank)
        try:
            worst = worst_by_corner(site, self.rules, best)
        except stopping.OutOfTime:
            return replace(state, drafts=[best])
        new = worst_new(np.arange(len(worst)), worst - 1, state.corners)
        if best.worst > 1 or not len(new) or state.round + 1 == _MOST_PASSES:
            return replace(
                state, phase=SizePhase.DONE, best=best._replace(worst=float(worst.max()))
            )
        return SizeState(np.union1d(state.corners, new), state.phase, state.round + 1, [best])

    def _fixed(self) -> Freedoms:
        return self.freedoms._replace(moves_joints=False)


def worst_by_corner(site: Site, rules: Rules, sized: Sized) -> Floats:
    worst = np.zeros(site.structure.loading.corner_count)
    for batch in batches_of(len(worst)):
        threads.check_wanted()
        worst[batch] = sized.analysed(site.with_corners(batch), rules).worst_by_case()
    return worst
