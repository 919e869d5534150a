"""Solve, resume and open runs."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from raymd import report
from raymd.arrays import as_vector
from raymd.errors import InputError, suggestion
from raymd.formats import saved
from raymd.options import Options
from raymd.plan import Plan
from raymd.problem import Problem
from raymd.report import Record
from raymd.result import Result
from raymd.run import ProgressCallback, Run
from raymd.state import LIMIT, OPTIMAL, State
from raymd.store.folder import Folder, Location
from raymd.store.run_folder import ANSWER_TABLES, LOG_TABLES, OPTIONS, PROBLEM, SUMMARY, RunFolder

_COPY_STORED_PROBLEMS_UP_TO = 32 << 20  # bytes; of larger ones a run keeps location and digest
_ON_RESUME = ("tol", "workers", "time_limit", "max_steps", "polish", "look_ahead")


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    out: Location | None = None,
    address: str | None = None,
    x0: Any = None,
    callback: ProgressCallback | None = None,
    **options: Any,
) -> Result:
    """Solve a problem; with `out`, store the run there stage by stage.

    `options` are the fields of `raymd.Options`. `x0` is a point or an earlier Result. `callback` is
    called with a `Progress` after each stage, and stops the run by returning True.
    """
    plan = Plan(problem, Options.of({"method": method, **options}))
    if x0 is not None:
        x0 = as_vector(x0.x if isinstance(x0, Result) else x0, problem.dimension, "x0")
    run = Run(plan, plan.method.start(x0), Record(), {})
    if out is None:
        return run.carry_out(address, callback)

    def begin(folder: RunFolder) -> None:
        if problem.origin and plan.data_bytes() > _COPY_STORED_PROBLEMS_UP_TO:
            run.source["location"] = problem.origin
        elif saved.obstacle(problem) is None:
            saved.write_problem(problem, folder.folder.child(PROBLEM), "arrow")
            run.source["location"] = PROBLEM
        run.store_beginning(folder)

    folder = RunFolder(out)
    folder.create(begin)
    try:
        return run.carry_out(address, callback)
    except Exception:
        if run.state.stages == 0:
            folder.discard()
        raise
    finally:
        folder.close()


def resume(
    run: Location,
    *,
    problem: Problem | None = None,
    address: str | None = None,
    callback: ProgressCallback | None = None,
    **options: Any,
) -> Result:
    """Go on from the last stored stage. `problem` is needed only where it could not be stored.

    A run that reached a limit drops it; `max_steps` counts all steps of the run.
    """
    for name in options:
        if name not in _ON_RESUME:
            raise InputError(f"resume cannot change '{name}'; {suggestion(name, _ON_RESUME)}")
    folder = RunFolder(run)
    folder.reopen()
    try:
        stored, summary = folder.options(), folder.folder.read_json(SUMMARY)
        changes = {name: value for name, value in options.items() if value is not None}
        if summary["status"] == LIMIT:
            changes = {"time_limit": None, "max_steps": None} | changes
        plan = stored_plan(folder, problem, {"workers": None} | changes)
        state = folder.state()
        if state.answer.verdict == OPTIMAL and plan.model.error(state.answer) > plan.model.tol:
            state = replace(state, finished=False, answer=replace(state.answer, verdict=None))
        again = Run(plan, state, _record(folder, summary, state), stored["problem"])
        again.folder = folder
        return again.carry_out(address, callback)
    finally:
        folder.close()


def load_run(run: Location) -> Result:
    """Open a run folder. Of a run that is unfinished, this gives the last stored stage."""
    folder = RunFolder(run)
    folder.options()
    summary = folder.folder.read_json(SUMMARY)
    with folder.folder.reading(SUMMARY):
        if summary["finished"]:
            names = [name for name in LOG_TABLES + ANSWER_TABLES if name in summary["tables"]]
            result = Result(summary, folder.tables(names))
        else:
            result = _unfinished(folder, summary)
    result.folder = folder.folder.location
    return result


def stored_plan(folder: RunFolder, problem: Problem | None, changes: dict[str, Any]) -> Plan:
    stored = folder.options()
    with folder.folder.reading(OPTIONS):
        location, options = stored["problem"].get("location"), stored["options"] | changes
    if problem is None:
        if location is None:
            raise InputError(
                f"{folder.folder.label}: the problem holds Python code, which is never stored; "
                "from Python, pass it again as problem="
            )
        source = folder.folder.child(PROBLEM) if location == PROBLEM else Folder(location)
        problem = saved.read_problem(source)
    return Plan(problem, Options.of(options))


def _record(folder: RunFolder, summary: dict[str, Any], state: State) -> Record:
    stages = folder.tables(["stages"])["stages"]
    with folder.folder.reading(SUMMARY):
        return Record.of(summary, stages, state)


def _unfinished(folder: RunFolder, summary: dict[str, Any]) -> Result:
    state = folder.state()
    record = _record(folder, summary, state)
    if "location" not in folder.options()["problem"]:
        return Result(summary, record.tables() | {"solution": pa.table({"x": state.answer.x})})
    return report.result_of(
        stored_plan(folder, None, {}), report.as_unfinished(state), record, False
    )
