"""The working-set method for array problems, with a second search while its point is far out.

Far beyond the data, as at a bound of 1e9, rows that contradict each other look met. So there the
steps take turns with a search for a feasible point nearby, and their verdict waits for that.
"""

from dataclasses import dataclass, replace

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import INFEASIBLE, LIMIT, OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.primal_dual import PrimalDual
from raymd.programs.nearest import NearestPoint
from raymd.programs.proof.answers import FAR, without_bounds
from raymd.programs.proof.scales import FAR_OUT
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
    search: State
    lengths: Floats  # of the search

    @staticmethod
    def of(state: State) -> "_Both | None":
        both = typed(state.memory.get(_BOTH), _Both)
        if both is None or both.waits:
            return both
        return replace(both, own=replace(state, memory=both.own.memory, steps=both.own.steps))

    @property
    def found(self) -> str | None:
        return self.search.answer.verdict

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
        if both := _Both.of(state):
            return not both.waits and super().work_is_free_of_steps(both.own)
        return super().work_is_free_of_steps(state)

    def stage(self, state: State, shards: Shards) -> State:
        both = _Both.of(state)
        if both and both.is_turn_of_the_search:
            search = self._searched(both, shards)
            return replace(self._shown(replace(both, search=search)), record=search.record)
        method = PrimalDual(self.model, self._left_by(both.search) if both else self.options)
        try:
            return self._after(method.stage(both.own if both else state, shards), both)
        except OutOfTime as cut:
            raise OutOfTime(cut.reached and self._after(cut.reached, both)) from None

    def _left_by(self, other: State) -> Options:
        if self.options.max_steps is None:
            return self.options
        return replace(self.options, max_steps=max(self.options.max_steps - other.steps, 0))

    def _searched(self, both: _Both, shards: Shards) -> State:
        nearest = NearestPoint(self.model.outline, self._left_by(both.own), both.lengths)
        answer = replace(both.search.answer, verdict=None)  # after a resume
        try:
            search = nearest.stage(replace(both.search, answer=answer), shards)
        except OutOfTime:
            raise OutOfTime from None  # its point is no answer to the problem
        return replace(search, memory={}) if search.answer.verdict == OPTIMAL else search

    def _after(self, own: State, both: _Both | None) -> State:
        """The search begins anew if rows turn up that lie much nearer than it knew."""
        lengths = own.answer.proof.get(FAR)
        if lengths is not None and (not both or (both.lengths > FAR_OUT * lengths).any()):
            search = replace(self.start(None), steps=both.search.steps if both else 0)
            both = _Both(own, search, lengths)
        return self._shown(replace(both, own=own)) if both else own

    def _shown(self, both: _Both) -> State:
        own, answer = both.own, both.own.answer
        if both.found == INFEASIBLE:
            answer = both.search.answer
        elif both.waits and both.found:
            answer = replace(_withheld(answer), verdict=LIMIT, message=_UNSETTLED)
        elif both.waits or (answer.verdict == OPTIMAL and not self.model.stands(answer)):
            answer = _withheld(answer)  # the latter after a resume with a tighter tolerance
        return replace(
            own,
            answer=answer,
            finished=own.finished if answer is own.answer else bool(answer.verdict),
            steps=own.steps + both.search.steps,
            memory={_BOTH: both},
        )


def _withheld(answer: Answer) -> Answer:
    return without_bounds(replace(answer, verdict=None, message=""))
