"""Restarted, reflected Halpern primal-dual steps on a working set, and the polish after them."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.base import Method, Model, WorkingSet
from raymd.shards.shard import Shards
from raymd.store.state_file import typed


class Phase(StrEnum):
    """STEPS and POLISH take turns until a verdict. An optimal answer may then get a CLEAN_UP."""

    STEPS = "steps"
    POLISH = "polish"
    CLEAN_UP = "tidy"


@dataclass(frozen=True)
class Course:
    """The method's memory. The last two are those of working sets."""

    phase: Phase = Phase.STEPS
    polished_at: int = 0  # steps
    solves: int = 0  # of the present polish
    stepped: dict[str, Any] = field(default_factory=dict)
    exact: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(state: State) -> "Course":
        return typed(state.memory, Course)

    def into(self, state: State, **changes: Any) -> State:
        return replace(state, memory=vars(self) | changes)


class PrimalDual(Method):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model)
        self.options = options
        self.name = model.auto_name if options.method == "auto" else options.method
        self.may_polish = options.method == "auto" and options.polish

    def start(self, x0: Floats | None) -> State:
        x = np.zeros(self.model.outline.dimension) if x0 is None else x0
        return State(self.model.opening(x), memory=vars(Course()))

    def step_limit(self) -> float:
        if self.options.max_steps is not None:
            return self.options.max_steps
        return math.inf if self.options.time_limit else self.model.usual_step_limit

    def work_is_free_of_steps(self, state: State) -> bool:
        return state.stages == 0 or Course.of(state).phase is Phase.CLEAN_UP

    def stage(self, state: State, shards: Shards) -> State:
        course = Course.of(state)
        may_end = state.stages == 0 and self.may_polish and self.step_limit() > 0
        if may_end and (answer := self.model.at_once(state.answer, shards)):
            return _after(Phase.POLISH, state, answer)
        phase = course.phase
        if phase is Phase.CLEAN_UP and state.answer.verdict and not self.may_polish:
            return replace(state, finished=True)
        # A run can be resumed with a tighter tolerance, or without the polish.
        if not self.may_polish or (phase is Phase.CLEAN_UP and state.answer.verdict is None):
            phase = Phase.STEPS
        memory = course.exact if phase is Phase.POLISH and course.solves else course.stepped
        work = self.model.working_set(memory, state.answer, shards)
        if phase is Phase.CLEAN_UP:
            work.clean_up()
            return replace(_after(phase, state, work.answer), finished=True)
        try:
            if phase is Phase.STEPS and self.may_polish and work.clean_up_early():
                return _after(Phase.CLEAN_UP, course.into(state, phase=Phase.CLEAN_UP), work.answer)
            state = (self._polish if phase is Phase.POLISH else self._steps)(state, course, work)
        except OutOfTime:
            steps = state.steps + work.steps_taken
            raise OutOfTime(replace(state, answer=work.answer, steps=steps)) from None
        state = _after(phase, state, work.answer)
        if work.answer.verdict == OPTIMAL and self.may_polish and work.clean_up_pays():
            return replace(Course.of(state).into(state, phase=Phase.CLEAN_UP), finished=False)
        return state

    def _steps(self, state: State, course: Course, work: WorkingSet) -> State:
        steps = state.steps
        # The first stage takes no steps, so that even a run cut short at once has an answer.
        for _ in range(work.rounds_per_stage if state.stages else 0):
            count = int(min(work.round_length(steps), self.step_limit() - steps))
            if count <= 0:
                break
            work.step(count)
            work.exchange()
            steps = state.steps + work.steps_taken
            if work.answer.verdict:
                break
        work.certify(is_last=steps >= self.step_limit())
        steps = state.steps + work.steps_taken
        is_due = steps >= max(work.steps_before_polish, 4 * course.polished_at)
        phase = Phase.POLISH if self.may_polish and is_due and work.polish_pays() else Phase.STEPS
        return course.into(
            replace(state, steps=steps), stepped=work.memory(), phase=phase, solves=0
        )

    def _polish(self, state: State, course: Course, work: WorkingSet) -> State:
        """Solve exactly and add violated rows. If that fails, the steps go on where they were."""
        for solves in range(course.solves + 1, course.solves + 1 + work.solves_per_stage):
            if hopeful := work.solve_exactly():
                added = work.exchange()
                work.certify()
                hopeful = work.another_solve_may_help(added, solves) and not work.answer.verdict
            if not hopeful:
                return Course(Phase.STEPS, state.steps, solves, course.stepped).into(state)
        return Course(Phase.POLISH, state.steps, solves, course.stepped, work.memory()).into(state)


def _after(phase: Phase, state: State, answer: Answer) -> State:
    return replace(
        state, answer=answer, finished=bool(answer.verdict), record={"phase": phase.value}
    )
