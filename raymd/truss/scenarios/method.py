"""The primal-dual method with its scenarios on the seats."""

from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.state import OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.primal_dual import PrimalDual
from raymd.shards.shard import Shards
from raymd.store.state_file import typed
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.layout.model import TrussModel, require_no_start
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.assembly import as_sheets
from raymd.truss.scenarios.bounds import Bounds
from raymd.truss.scenarios.carrying import Analyse, Carried
from raymd.truss.scenarios.cleaning import clean_up
from raymd.truss.scenarios.stage import Stage
from raymd.truss.scenarios.tasks import FORCES, MOVED
from raymd.truss.scenarios.working_set import Memory, Phase, WorkingSet
from raymd.truss.statement.structure import Structure

_CARRIES = 1e-4  # of the largest area; thinner members do not count for the elastic stress


class ScenarioMethod(PrimalDual):
    model: TrussModel

    def start(self, x0: Floats | None) -> State:
        structure = self.model.structure
        if x0 is not None:
            require_no_start(x0)
        answer = Answer(np.zeros(0), lower_bound=0.0, max_violation=0.0)
        if not structure.loads_at(structure.to_carry).nnz:
            message = "every load stands on a support or is cancelled, so no bar is needed"
            figures = {"objective": 0.0, "upper_bound": 0.0, "verdict": OPTIMAL, "message": message}
            answer = replace(answer, proof={"ids": NO_BARS, "areas": np.zeros(0)}, **figures)  # type: ignore[arg-type]
        return State(answer, memory=vars(_first_memory(structure)))

    def work_is_free_of_steps(self, state: State) -> bool:
        return state.stages == 0 or state.answer.verdict == OPTIMAL

    def stage(self, state: State, shards: Shards) -> State:
        structure = self.model.structure
        if "stiff_bars" not in state.memory:  # an earlier release held all in one process
            answer = as_sheets(structure, state.answer)
            state = replace(state, answer=answer, memory=vars(_first_memory(structure)))
        work = WorkingSet(structure, shards, typed(state.memory, Memory))
        stage = Stage(work, Bounds(work, self.model.tol, state.answer), self.may_polish)
        try:
            return self._after(state, stage)
        except OutOfTime:
            answer, steps = stage.bounds.answer, state.steps + stage.steps
            raise OutOfTime(replace(state, answer=answer, steps=steps)) from None

    def _after(self, state: State, stage: Stage) -> State:
        work, bounds, phase = stage.work, stage.bounds, stage.work.memory.phase
        has_steps_left = state.steps < self.step_limit()
        # A run can be resumed with another tolerance, or without the polish.
        if bounds.answer.verdict == OPTIMAL and not (phase is Phase.STEPS and has_steps_left):
            phase = Phase.CLEAN_UP
        elif phase is Phase.CLEAN_UP or (phase is Phase.POLISH and not self.may_polish):
            phase = Phase.STEPS
        work.note(phase=phase)
        work.load({} if phase is Phase.START else state.sheets)
        state = replace(state, record={"phase": phase.value, "cases": len(work.memory.stepped)})
        if phase is Phase.CLEAN_UP:
            return self._cleaned(state, stage, has_steps_left)
        if phase is Phase.START:
            stage.begin()
        elif phase is Phase.POLISH:
            stage.polish()
        else:
            stage.take_steps(state.steps, self.step_limit())
        if bounds.answer.verdict == OPTIMAL:
            work.note(phase=Phase.CLEAN_UP)
        state = replace(state, answer=bounds.answer, steps=state.steps + stage.steps)
        finished = bounds.answer.verdict not in (None, OPTIMAL)
        sheets = work.keep(FORCES, MOVED)
        return replace(state, memory=vars(work.memory), sheets=sheets, finished=finished)

    def _cleaned(self, state: State, stage: Stage, has_steps_left: bool) -> State:
        """The steps' own point stays as it was, to go on from."""
        work, bounds, memory = stage.work, stage.bounds, stage.work.memory
        offenders = clean_up(work, bounds) if self.may_polish else NO_BARS
        work.memory = replace(memory, phase=Phase.STEPS, clean_ups=memory.clean_ups + 1)
        if len(offenders) and has_steps_left and memory.clean_ups < tuning.CLEAN_UPS:
            stage.add(offenders)
            return replace(state, memory=vars(work.memory))
        work.note(phase=Phase.CLEAN_UP, clean_ups=0)
        answer = replace(bounds.answer, details=_elastic_check(work, bounds.answer))
        return replace(state, answer=answer, memory=vars(work.memory), finished=True)


def _first_memory(structure: Structure) -> Memory:
    numbers = structure.to_carry
    most = tuning.FEWEST_NEW if structure.has_further_corners else tuning.ALL_STEPPED_UP_TO
    if len(numbers) > most:
        # Of a sample and the most loaded, which makes sure of one with any load.
        sample = np.random.default_rng(0).choice(numbers, tuning.FEWEST_NEW - 1, replace=False)
        heaviest = abs(structure.loads_at(numbers)).sum(axis=1).argmax()
        numbers = np.union1d(sample, numbers[[heaviest]])
    return Memory(numbers)


def _elastic_check(work: WorkingSet, answer: Answer) -> dict[str, float | None]:
    """The largest elastic stress over its limit, in the scenarios that the tables will list."""
    used = answer.proof["areas"] > 0
    ids, areas, ratio = answer.proof["ids"][used], answer.proof["areas"][used], None
    if len(ids) and not work.structure.law.is_one_sided:
        numbers = np.unique(
            np.concatenate([s.numbers for own in answer.sheets.values() for s in own])
        )
        task = Analyse(ids, areas, areas / work.structure.bars(ids).length, False, numbers)
        if not len((found := Carried.of_all(work.spread(task), len(ids))).failed):
            ratio = float((found.needed / areas)[areas > _CARRIES * areas.max()].max())
    return {"elastic_utilisation": ratio}
