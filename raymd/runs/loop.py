"""The loop over stages. It owns the limits, the interrupts and the storing."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from typing import Any

from raymd.core.state import INTERRUPTED, LIMIT, State
from raymd.errors import InputError
from raymd.runs import report
from raymd.runs.interrupts import Interrupts
from raymd.runs.plan import Plan, Stage
from raymd.runs.report import Progress, Record
from raymd.runs.result import Result
from raymd.shards.pool import LocalPool, Pool
from raymd.shards.queries import Census
from raymd.shards.shard import OutOfTime
from raymd.store.folder import FORMAT_VERSION
from raymd.store.run_folder import OPTIONS, RunFolder

logger = logging.getLogger(__name__)

ProgressCallback = Callable[[Progress], Any]


class Run:
    """`source` says where the problem is stored and, once the shards have read it, its digest."""

    def __init__(self, plan: Plan, state: State, record: Record, source: dict[str, Any]) -> None:
        self.plan, self.state, self.record, self.source = plan, state, record, source
        self.folder: RunFolder | None = None
        self._is_stored, self._stored_at = True, -math.inf

    def store_beginning(self, folder: RunFolder) -> None:
        self.folder = folder
        self._store_stage()
        self._store_options()

    def carry_out(self, address: str | None, callback: ProgressCallback | None) -> Result:
        with Interrupts() as interrupts:
            if address and self.plan.options.workers == 0:
                raise InputError("workers = 0 runs in this process; it cannot go with an address")
            with ExitStack() as cleanup:
                try:
                    ending = self._stages(cleanup, interrupts, address, callback)
                except KeyboardInterrupt:
                    ending = INTERRUPTED, "stopped by a signal; the best result so far is kept"
                return self._finish(ending)

    def _stages(
        self,
        cleanup: ExitStack,
        interrupts: Interrupts,
        address: str | None,
        callback: ProgressCallback | None,
    ) -> tuple[str, str] | None:
        """Returns the status and message if the run ends before the method does."""
        plan, record = self.plan, self.record
        if self.state.stages == 0 and self.state.answer.verdict:
            return None
        began = time.perf_counter()
        try:
            pool = cleanup.enter_context(_pool(plan, address))
            record.workers = pool.workers
            with interrupts.allowed():
                plan.start(pool)
                self._take_census(pool)
        finally:
            record.startup_seconds += time.perf_counter() - began
        self._store_options()

        stage, limit = Stage(plan.method), plan.options.time_limit
        began, earlier = time.perf_counter(), record.seconds
        deadline = math.inf if limit is None else began + limit
        try:
            while not self.state.finished:
                state = self.state
                if (
                    state.steps >= plan.method.step_limit()
                    and not plan.method.work_is_free_of_steps(state)
                ):
                    return LIMIT, f"the limit of {plan.method.step_limit():,.0f} steps was reached"
                exempt = state.stages == 0 and plan.method.work_is_free_of_steps(state)
                left = math.inf if exempt else deadline - time.perf_counter()
                if left <= 0:
                    raise OutOfTime
                with interrupts.allowed():
                    self.state = pool.run(stage, state, left)
                record.seconds = earlier + time.perf_counter() - began
                record.nodes = sorted({node for node, _ in pool.places})
                progress = record.add_stage(plan, self.state)
                self._is_stored = False
                # A store that is slow to take a file twice gets only some of the stages.
                if self.folder and time.monotonic() >= self._stored_at + self.folder.folder.pause:
                    self._store_stage()
                logger.info("%s", progress)
                with interrupts.allowed():
                    if callback and callback(progress) and not self.state.finished:
                        return INTERRUPTED, "stopped by the callback"
        except OutOfTime as late:
            self._store_if_due()
            self.state = late.reached or self.state
            return LIMIT, f"the time limit of {limit:g} s was reached"
        finally:
            record.seconds = earlier + time.perf_counter() - began
        return None

    def _take_census(self, pool: Pool) -> None:
        census = pool.ask(Census(with_digests=self.folder is not None))
        self.record.rows = self.plan.kind.reported_rows(sum(count for _, _, count, _ in census))
        if self.folder is None:
            return
        digest = self.plan.problem.saved_form().digest(census)
        if self.source.setdefault("digest", digest) != digest:
            raise changed_problem(self.folder)

    def _finish(self, ending: tuple[str, str] | None) -> Result:
        self._store_if_due()
        answer, began = self.state.answer, time.perf_counter()
        if ending and not self.state.finished and (not answer.verdict or ending[0] == INTERRUPTED):
            answer = replace(answer, verdict=ending[0], message=ending[1])
        result = report.result_of(self.plan, replace(self.state, answer=answer), self.record, True)
        result.problem = self.plan.problem
        view = self.plan.kind.view(result.summary, result.tables)
        picture = view.picture() if self.folder else None
        result.summary["finishing_seconds"] = time.perf_counter() - began
        if self.folder:
            result.folder = self.folder.folder.location
            self._store_options()
            self.folder.store_result(result.tables, picture, result.summary)
        return result

    def _store_stage(self) -> None:
        if self.folder:
            summary = report.summary_of(
                self.plan, report.as_unfinished(self.state), self.record, False
            )
            self.folder.store_stage(self.state, self.record.tables(), summary)
            self._is_stored, self._stored_at = True, time.monotonic()

    def _store_if_due(self) -> None:
        if not self._is_stored:
            self._store_stage()

    def _store_options(self) -> None:
        if self.folder:
            content = {"options": asdict(self.plan.options), "problem": self.source}
            self.folder.folder.write_json(OPTIONS, {"format_version": FORMAT_VERSION} | content)


def changed_problem(folder: RunFolder) -> InputError:
    return InputError(
        f"{folder.folder.label}: the problem's data has changed since this run began (its digest "
        "differs); restore the data, or solve again into a new folder"
    )


@contextmanager
def _pool(plan: Plan, address: str | None) -> Iterator[Pool]:
    workers = plan.options.workers if address else plan.options.workers or 0
    if workers == 0:
        yield LocalPool(plan.placements(), plan.options.threads)
        return
    from raymd.shards import ray_session

    with ray_session.session(address, workers or 0, plan.data_bytes(in_memory=True)):
        from raymd.shards.ray_pool import RayPool

        pool = RayPool(plan.placements(), workers, plan.options.threads, plan.scan_seconds())
        try:
            yield pool
        finally:
            pool.close()
