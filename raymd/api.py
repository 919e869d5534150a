"""Solve and resume."""

from dataclasses import replace
from typing import Any

from raymd.core.arrays import as_vector
from raymd.core.options import Options
from raymd.core.state import LIMIT
from raymd.errors import InputError, suggestion
from raymd.problems.problem import Problem
from raymd.runs.loop import ProgressCallback, Run
from raymd.runs.plan import Plan
from raymd.runs.report import Record
from raymd.runs.result import Result
from raymd.runs.stored import stored_plan, stored_record
from raymd.store.folder import Location
from raymd.store.run_folder import PROBLEM, SUMMARY, RunFolder

_COPY_STORED_PROBLEMS_UP_TO = 32 << 20  # bytes; of larger ones a run keeps location and digest
_ON_RESUME = ("tol", "workers", "threads", "time_limit", "max_steps", "polish", "look_ahead")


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
    hint = plan.kind.warm_start(x0.tables) if isinstance(x0, Result) else {}
    if x0 is not None:
        x0 = as_vector(x0.x if isinstance(x0, Result) else x0, problem.dimension, "x0")
    state = plan.method.start(x0)
    state = replace(state, answer=replace(state.answer, proof=state.answer.proof | hint))
    run = Run(plan, state, Record(), {})
    if out is None:
        return run.carry_out(address, callback)

    def begin(folder: RunFolder) -> None:
        if problem.origin and plan.data_bytes() > _COPY_STORED_PROBLEMS_UP_TO:
            run.source["location"] = problem.origin
        elif (form := problem.saved_form()).obstacle is None:
            form.write(folder.folder.child(PROBLEM), "arrow")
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
    """Go on from the last stored stage of a run of `solve`."""
    require_resumable(options)
    folder = RunFolder(run)
    folder.reopen()
    try:
        stored, summary = folder.options(), folder.folder.read_json(SUMMARY)
        if "command" in stored:
            raise InputError(
                f"{folder.folder.label} is the result of {stored['command']}; "
                "only solve can be resumed"
            )
        changes = {name: value for name, value in options.items() if value is not None}
        if summary["status"] == LIMIT:
            changes = {"time_limit": None, "max_steps": None} | changes
        plan = stored_plan(folder, problem, {"workers": None, "threads": None} | changes)
        state = folder.state()
        if not plan.model.stands(state.answer):
            state = replace(state, finished=False, answer=replace(state.answer, verdict=None))
        again = Run(plan, state, stored_record(folder, summary, state), stored["problem"])
        again.folder = folder
        return again.carry_out(address, callback)
    finally:
        folder.close()


def require_resumable(options: dict[str, Any]) -> None:
    for name in options:
        if name not in _ON_RESUME:
            raise InputError(f"resume cannot change '{name}'; {suggestion(name, _ON_RESUME)}")
