"""Restarted, reflected Halpern primal-dual steps on a working set, and the polish after them."""

import math
from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import OPTIMAL, State
from raymd.core.stopping import OutOfTime
from raymd.methods.base import Method, Model, WorkingSet
from raymd.shards.shard import Shards

STEPS, POLISH, CLEAN_UP = "steps", "polish", "tidy"


class PrimalDual(Method):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model)
        self.options = options
        self.name = "primal-dual" if options.method == "auto" else options.method
        self.may_polish = options.method == "auto" and options.polish

    def start(self, x0: Floats | None) -> State:
        x = np.zeros(self.model.outline.dimension) if x0 is None else x0
        return State(self.model.opening(x), memory={"phase": STEPS, "polished_at": 0, "solves": 0})

    def step_limit(self) -> float:
        if self.options.max_steps is not None:
            return self.options.max_steps
        return math.inf if self.options.time_limit else self.model.usual_step_limit

    def work_is_free_of_steps(self, state: State) -> bool:
        return state.stages == 0 or state.memory["phase"] == CLEAN_UP

    def stage(self, state: State, shards: Shards) -> State:
        phase = state.memory["phase"]
        may_end = state.stages == 0 and self.may_polish and self.step_limit() > 0
        if may_end and (answer := self.model.at_once(state.answer, shards)):
            return replace(state, answer=answer, finished=True, record={"phase": POLISH})
        if phase == CLEAN_UP and state.answer.verdict and not self.may_polish:
            return replace(state, finished=True)
        # A run can be resumed with a tighter tolerance, or without the polish.
        if not self.may_polish or (phase == CLEAN_UP and state.answer.verdict is None):
            phase = STEPS
        held = "exact" if phase == POLISH and state.memory["solves"] else "stepped"
        work = self.model.working_set(state.memory.get(held, {}), state.answer, shards)
        if phase == CLEAN_UP:
            work.clean_up()
            return replace(state, answer=work.answer, finished=True, record={"phase": CLEAN_UP})
        try:
            if phase == STEPS and self.may_polish and work.clean_up_early():
                memory, record = state.memory | {"phase": CLEAN_UP}, {"phase": CLEAN_UP}
                return replace(
                    state, answer=work.answer, memory=memory, finished=True, record=record
                )
            state = self._polish(state, work) if phase == POLISH else self._steps(state, work)
        except OutOfTime:
            raise OutOfTime(
                replace(state, answer=work.answer, steps=state.steps + work.steps_taken)
            ) from None
        verdict = work.answer.verdict
        if verdict == OPTIMAL and self.may_polish and work.clean_up_pays():
            state, verdict = replace(state, memory=state.memory | {"phase": CLEAN_UP}), None
        return replace(state, answer=work.answer, finished=bool(verdict), record={"phase": phase})

    def _steps(self, state: State, work: WorkingSet) -> State:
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
        due = steps >= max(work.steps_before_polish, 4 * state.memory["polished_at"])
        phase = POLISH if self.may_polish and due and work.polish_pays() else STEPS
        memory = state.memory | {"stepped": work.memory(), "phase": phase, "solves": 0}
        return replace(state, steps=steps, memory=memory)

    def _polish(self, state: State, work: WorkingSet) -> State:
        """Solve exactly and add violated rows. If that fails, the steps go on where they were."""
        solves, hopeful = state.memory["solves"], True
        for _ in range(work.solves_per_stage):
            solves += 1
            hopeful = work.solve_exactly()
            if hopeful:
                added = work.exchange()
                work.certify()
                hopeful = work.another_solve_may_help(added, solves)
            if work.answer.verdict or not hopeful:
                break
        going_on = hopeful and not work.answer.verdict
        memory = state.memory | {
            "exact": work.memory() if going_on else {},
            "phase": POLISH if going_on else STEPS,
            "polished_at": state.steps,
            "solves": solves,
        }
        return replace(state, memory=memory)
