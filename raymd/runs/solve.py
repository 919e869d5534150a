"""`solve` as a workflow: a step is one stage of a method, on the shards."""

import math
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from raymd.core import exits, stopping, threads
from raymd.core.state import INTERRUPTED, LIMIT, State
from raymd.core.stopping import OutOfTime
from raymd.errors import InputError
from raymd.runs import first_stage, report
from raymd.runs.finishing import Finished, Finishing
from raymd.runs.keeper import Keeper
from raymd.runs.plan import Plan, Stage
from raymd.runs.report import Progress, Record
from raymd.runs.result import Result
from raymd.runs.workflow import UNFINISHED, Ending, Times, Workflow
from raymd.shards.pool import LocalPool, Pool
from raymd.store import state_file
from raymd.store.run_folder import PROBLEM, STATE, SUMMARY, Files, files_of
from raymd.store.shelf import Shelf, with_answer_loaded

_COPY_STORED_PROBLEMS_UP_TO = 32 << 20  # bytes; of larger ones a run keeps location and digest


class SolveWorkflow(Workflow[State]):
    """`source` has a stored problem's location and, once the shards have read it, its digest."""

    def __init__(
        self,
        plan: Plan,
        record: Record,
        source: dict[str, Any] | None,
        keeper: Keeper | None = None,
    ) -> None:
        self._keeper = keeper
        self.plan, self.options, self.record, self.source = plan, plan.options, record, source
        self.runs_user_code = plan.problem.holds_code()
        self._stage = Stage(plan.method)
        self._first: State | None = None
        self._finished: Finished | None = None

    def workloads(self, state: State) -> list[str]:
        return [self.plan.workload()]

    def connect(self, state: State, resources: ExitStack, address: str | None) -> None:
        if self.is_done(state) and not state.stages:
            return
        self._pool = pool = _pool(self.plan, resources, address, self.shelf, self._keeper)
        self.record.workers = pool.workers
        start = partial(self.plan.start, pool)
        if pool.workers and not (address or self._keeper):  # else they load elsewhere, or once
            self._first = first_stage.beside(start, self.plan, state, pool.workers)
        else:
            start()
        census = self.plan.kind.census(pool.ask, self.source is not None)
        self.record.rows = self.plan.kind.reported_rows(sum(count for _, _, count, _ in census))
        if self.source is not None:
            digest = self.plan.problem.saved_form().digest(census)
            if self.source.setdefault("digest", digest) != digest:
                raise InputError(
                    "the problem's data has changed since this run began (its digest differs); "
                    "restore the data, or solve again into a new folder"
                )
        pool.cpu_seconds()  # of starting

    def is_done(self, state: State) -> bool:
        return state.finished or (not state.stages and state.answer.verdict is not None)

    def limit_reached(self, state: State) -> Ending | None:
        method = self.plan.method
        if state.steps < method.step_limit() or method.work_is_free_of_steps(state):
            return None
        return Ending(LIMIT, f"the limit of {method.step_limit():,.0f} steps was reached")

    def step(self, state: State) -> State:
        if first := self._first:
            self._first = None
            return first
        if not state.stages and self.plan.method.work_is_free_of_steps(state):
            stopping.waive_deadline()  # it gives the first bounds, so it may use the overtime
        stopping.check()
        began = time.process_time()
        try:
            return self._pool.run(
                self._stage, state if self._pool.workers else self.shelf.loaded(state)
            )
        except OutOfTime as cut:
            raise OutOfTime(None if stopping.is_asked() else cut.reached) from None
        finally:
            self.record.add_cpu([time.process_time() - began])

    def note_step(self, state: State, times: Times) -> Progress:
        self.plan.problem.require_unchanged()
        self.record.nodes = sorted({node for node, _ in self._pool.places})
        self.record.add_cpu(self._pool.cpu_seconds())
        x = state.answer.x
        if self.shows_points:
            x = self.plan.kind.point(with_answer_loaded(state.answer, self.shelf.get))
        return self.record.add_stage(self.plan, state, times, x)

    def prepare(self, state: State, ending: Ending | None, times: Times) -> None:
        if state.answer.sheets and self.record.workers and self.plan.kind.seating():
            task = Finishing(self.plan, _ended(state, ending), self.record, times)
            self._finished = self._pool.run(task, None)

    def finish(self, state: State, ending: Ending | None, times: Times) -> Result:
        if finished := self._finished:
            # A command shows only the summary.
            shelved = {} if exits.is_a_command.is_set() else finished.shelved
            tables = {name: self.shelf.get_table(file) for name, file in shelved.items()}
            result = Result(finished.summary, tables | self.record.tables())
        else:
            began, answer = time.perf_counter(), with_answer_loaded(state.answer, self.shelf.get)
            state = _ended(replace(state, answer=answer), ending)
            with stopping.within(math.inf):
                result = report.result_of(self.plan, state, self.record, times, True)
            result.summary["finishing_seconds"] = time.perf_counter() - began
        result.problem = self.plan.problem
        return result

    def problem_files(self) -> Files:
        problem, form = self.plan.problem, self.plan.problem.saved_form()
        assert self.source is not None
        if (
            problem.origin
            and self.plan.data_bytes(with_columns=False) > _COPY_STORED_PROBLEMS_UP_TO
        ):
            self.source["location"] = problem.origin
        elif form.obstacle is None:
            self.source["location"] = PROBLEM
            return {PROBLEM: partial(form.write, format="arrow")}
        return {}

    def settings(self) -> dict[str, Any]:
        return {"options": asdict(self.options), "problem": dict(self.source or {})}

    def state_files(self, state: State, times: Times) -> Files:
        unfinished = report.ended(state, UNFINISHED)
        summary = report.summary_of(self.plan, unfinished, self.record, times, False)
        logs = {f"{name}.arrow": table for name, table in self.record.tables().items()}
        return {SUMMARY: summary, **logs, STATE: state_file.to_table(state)}

    def result_files(self, state: State, result: Result) -> Files:
        if finished := self._finished:
            moved = {name: self.shelf.file(file) for name, file in finished.shelved.items()}
            return files_of(result.tables | moved, finished.picture, result.summary)
        began = time.perf_counter()
        picture = self.plan.kind.view(result.summary, result.tables).picture()
        result.summary["finishing_seconds"] += time.perf_counter() - began
        return files_of(result.tables, picture, result.summary)


def reopened(plan: Plan, state: State) -> State:
    """A stored verdict may not hold for a tighter tolerance."""
    if plan.model.stands(state.answer):
        return state
    return replace(state, finished=False, answer=replace(state.answer, verdict=None))


def _ended(state: State, ending: Ending | None) -> State:
    if ending and not state.finished and (not state.answer.verdict or ending[0] == INTERRUPTED):
        return report.ended(state, ending)
    return state


def _pool(
    plan: Plan, resources: ExitStack, address: str | None, shelf: Shelf, keeper: Keeper | None
) -> Pool:
    workers = plan.options.workers if address else plan.options.workers or 0
    if workers != 0 and not (keeper and keeper.has_ray):
        from raymd.shards import ray_session

        # A session cannot know its later problems, and unused room costs nothing.
        data_bytes = math.inf if keeper else plan.data_bytes(in_memory=True)
        enter = keeper.start_ray if keeper else resources.enter_context
        enter(ray_session.session(address, workers or 0, data_bytes))
    if keeper:
        with threads.using(plan.options.threads):
            placements = plan.placements(keeper.hold)
        held, workers = keeper.let_the_unused_go(), len(keeper.actors) or workers
    else:
        placements = plan.placements()
    if workers == 0:
        return resources.enter_context(closing(LocalPool(placements, plan.options.threads)))
    from raymd.shards.ray_pool import RayPool

    seated = (seating, shelf) if (seating := plan.kind.seating()) else None
    pool = RayPool(placements, workers, plan.options.threads, plan.scan_seconds(), seated)
    if keeper:
        pool.take_over(keeper.actors, keeper.worker, held, keeper.workload == plan.workload())
        keeper.actors, keeper.workload = [], plan.workload()
        resources.callback(_hand_back, pool, keeper)
    else:
        resources.callback(pool.close)
    return pool


def _hand_back(pool: Any, keeper: Keeper) -> None:
    keeper.actors, keeper.worker = pool.hand_over()
