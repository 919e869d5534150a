"""The working-set method for array problems, with a second search while its point is far out.

Far beyond the data, as at a bound of 1e9, rows that contradict each other look met. So there the
steps take turns with a search for a feasible point nearby, and their verdict waits for that.
"""

from dataclasses import dataclass, replace

from raymd.core.options import Options
from raymd.core.state import INFEASIBLE, LIMIT, OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.primal_dual import PrimalDual
from raymd.programs.nearest import NearestPoint
from raymd.programs.proof.answers import FAR, without_bounds
from raymd.shards.shard import Shards
from raymd.store.state_file import typed

_BOTH = "both"  # the whole memory, from the first far point on
_UNSETTLED = (
    "x looks optimal, but so far beyond the data that rounding could hide a violation, and no "
    "feasible point was found nearer; give the variables tighter bounds"
)


@dataclass(frozen=True)
class _Both:
    """Each counts its own steps, so the search does not change those towards the optimum."""

    own: State
    search: State | None = None

    @staticmethod
    def of(state: State) -> "_Both":
        if _BOTH not in state.memory:
            return _Both(state)
        both = typed(state.memory[_BOTH], _Both)
        if both.waits:
            return both
        return replace(both, own=replace(state, memory=both.own.memory, steps=both.own.steps))

    @property
    def found(self) -> str | None:
        return self.search.answer.verdict if self.search else None

    @property
    def waits(self) -> bool:
        """An optimum waits for a feasible point, and a stall for the end of the search."""
        verdict = self.own.answer.verdict if FAR in self.own.answer.proof else None
        return self.found != OPTIMAL if verdict == OPTIMAL else bool(verdict and not self.found)

    @property
    def is_turn_of_the_search(self) -> bool:
        is_open = FAR in self.own.answer.proof and not self.found
        return self.waits or (is_open and self.own.stages % 2 == 0)


class ProgramMethod(PrimalDual):
    def work_is_free_of_steps(self, state: State) -> bool:
        both = _Both.of(state)
        return not both.waits and super().work_is_free_of_steps(both.own)

    def stage(self, state: State, shards: Shards) -> State:
        own, search = (both := _Both.of(state)).own, both.search
        if both.is_turn_of_the_search:
            return self._shown(_Both(own, search := self._searched(both, shards)), search)
        try:
            own = PrimalDual(self.model, self._left_by(search)).stage(own, shards)
        except OutOfTime as cut:
            reached = cut.reached and self._shown(_Both(cut.reached, search), cut.reached)
            raise OutOfTime(reached) from None
        return self._shown(_Both(own, search), own)

    def _left_by(self, other: State | None) -> Options:
        if other is None or self.options.max_steps is None:
            return self.options
        return replace(self.options, max_steps=max(self.options.max_steps - other.steps, 0))

    def _searched(self, both: _Both, shards: Shards) -> State:
        lengths = both.own.answer.proof[FAR]
        nearest = NearestPoint(self.model.outline, self._left_by(both.own), lengths)
        search = both.search or nearest.start(None)
        search = replace(search, answer=replace(search.answer, verdict=None))  # after a resume
        try:
            search = nearest.stage(search, shards)
        except OutOfTime:
            raise OutOfTime from None  # its point is no answer to the problem
        return replace(search, memory={}) if search.answer.verdict == OPTIMAL else search

    def _shown(self, both: _Both, last: State) -> State:
        """The state of the run, where `last` took the last stage."""
        state, answer = both.own, both.own.answer
        if both.search is None and FAR not in answer.proof:
            return state
        if both.search and both.found == INFEASIBLE:
            answer = both.search.answer
        elif both.waits and both.found:
            answer = replace(_withheld(answer), verdict=LIMIT, message=_UNSETTLED)
        elif both.waits or (answer.verdict == OPTIMAL and not self.model.stands(answer)):
            answer = _withheld(answer)  # the latter after a resume with a tighter tolerance
        return replace(
            state,
            answer=answer,
            finished=state.finished if answer is state.answer else bool(answer.verdict),
            steps=state.steps + (both.search.steps if both.search else 0),
            memory={_BOTH: both},
            record=last.record,
        )


def _withheld(answer: Answer) -> Answer:
    return without_bounds(replace(answer, verdict=None, message=""))
