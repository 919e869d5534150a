"""The working-set method for array problems. A far optimum waits for a feasible point nearby.

Far beyond the data, as at a bound of 1e9, rows that contradict each other look met.
"""

from dataclasses import dataclass, replace
from typing import Any

from raymd.core.state import INFEASIBLE, LIMIT, OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.primal_dual import PrimalDual
from raymd.programs.nearest import NearestPoint
from raymd.programs.proof.answers import FAR, without_bounds
from raymd.shards.shard import Shards
from raymd.store.state_file import typed

_WAITING, _IS_FEASIBLE = "waiting", "is_feasible"  # in the memory
_UNSETTLED = (
    "x looks optimal, but so far beyond the data that rounding could hide a violation, and no "
    "feasible point was found nearer; give the variables tighter bounds"
)


@dataclass
class _Waiting:
    optimum: State
    search: State


class ProgramMethod(PrimalDual):
    def work_is_free_of_steps(self, state: State) -> bool:
        return _WAITING not in state.memory and super().work_is_free_of_steps(_bare(state))

    def stage(self, state: State, shards: Shards) -> State:
        if _WAITING in state.memory:
            return self._search(state, typed(state.memory[_WAITING], _Waiting), shards)
        is_feasible = _IS_FEASIBLE in state.memory
        try:
            after = super().stage(_bare(state), shards)
        except OutOfTime as cut:
            if cut.reached and not is_feasible and _is_a_far_optimum(cut.reached.answer):
                raise OutOfTime(replace(cut.reached, answer=_withheld(cut.reached))) from None
            raise
        if is_feasible:
            return _with(after, _IS_FEASIBLE, True)
        if not _is_a_far_optimum(after.answer):
            return after
        waiting = _Waiting(after, self._nearest(after).start(None))
        return replace(after, answer=_withheld(after), finished=False, memory={_WAITING: waiting})

    def _nearest(self, optimum: State) -> NearestPoint:
        options = self.options
        if options.max_steps is not None:
            options = replace(options, max_steps=max(options.max_steps - optimum.steps, 0))
        return NearestPoint(self.model.outline, options, optimum.answer.proof[FAR])

    def _search(self, state: State, waiting: _Waiting, shards: Shards) -> State:
        optimum, search = waiting.optimum, waiting.search
        search = replace(search, answer=replace(search.answer, verdict=None))  # after a resume
        try:
            search = self._nearest(optimum).stage(search, shards)
        except OutOfTime:
            raise OutOfTime from None  # its point is no answer to the problem
        state = replace(state, steps=optimum.steps + search.steps, record=search.record)
        if (verdict := search.answer.verdict) == OPTIMAL:
            state = _with(replace(state, memory=optimum.memory), _IS_FEASIBLE, True)
            if not self.model.stands(optimum.answer):  # resumed with a tighter tolerance
                return state
            return replace(state, answer=optimum.answer, finished=optimum.finished)
        state = replace(state, memory={_WAITING: _Waiting(optimum, search)})
        if verdict == INFEASIBLE:
            return replace(state, answer=search.answer, finished=True)
        if verdict:
            answer = replace(state.answer, verdict=LIMIT, message=_UNSETTLED)
            return replace(state, answer=answer, finished=True)
        return state


def _is_a_far_optimum(answer: Answer) -> bool:
    return answer.verdict == OPTIMAL and FAR in answer.proof


def _withheld(optimum: State) -> Answer:
    return without_bounds(replace(optimum.answer, verdict=None, message=""))


def _with(state: State, key: str, value: Any) -> State:
    return replace(state, memory=state.memory | {key: value})


def _bare(state: State) -> State:
    return replace(state, memory={k: v for k, v in state.memory.items() if k != _IS_FEASIBLE})
