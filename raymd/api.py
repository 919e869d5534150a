"""Beginning and restoring a run of `solve`."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from raymd.core.arrays import as_vector
from raymd.core.options import Options
from raymd.core.state import LIMIT, State
from raymd.problems.problem import Problem
from raymd.runs import driver
from raymd.runs.keeper import Keeper
from raymd.runs.plan import Plan
from raymd.runs.report import Progress, Record
from raymd.runs.result import Result
from raymd.runs.solve import SolveWorkflow, reopened
from raymd.runs.stored import stored_plan, stored_record
from raymd.runs.workflow import Times
from raymd.store.folder import Location
from raymd.store.run_folder import SUMMARY, RunFolder


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    out: Location | None = None,
    address: str | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    **options: Any,
) -> Result:
    """Solve a problem; with `out`, store the run there stage by stage.

    `options` are the fields of `raymd.Options`. `x0` is a point or an earlier Result. `callback` is
    called with a `Progress` after each stage, and stops the run by returning True.
    """
    return solve_with(None, problem, method, out, address, x0, callback, **options)


def solve_with(
    keeper: Keeper | None,
    problem: Problem,
    method: str,
    out: Location | None = None,
    address: str | None = None,
    x0: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    **options: Any,
) -> Result:
    began = time.monotonic()
    plan = Plan(problem, Options.of({"method": method, **options}))
    times = Times(time.monotonic() - began) if plan.kind.is_presolved else Times()
    hint = plan.kind.warm_start(x0.tables) if isinstance(x0, Result) else {}
    if x0 is not None:
        x0 = as_vector(x0.x if isinstance(x0, Result) else x0, problem.dimension, "x0")
        x0 = plan.kind.start_from(x0)
    state = plan.method.start(x0)
    state = replace(state, answer=replace(state.answer, proof=state.answer.proof | hint))
    workflow = SolveWorkflow(plan, Record(), None if out is None else {}, keeper)
    return driver.begin(workflow, state, out, address, callback, times)


def restored_solve(
    folder: RunFolder, problem: Problem | None, changes: dict[str, Any]
) -> tuple[SolveWorkflow, State, Times]:
    summary = folder.folder.read_json(SUMMARY)
    if summary["status"] == LIMIT:
        changes = {"time_limit": None, "max_steps": None} | changes
    plan = stored_plan(folder, problem, {"workers": None, "threads": None} | changes)
    state = reopened(plan, folder.state(State))
    workflow = SolveWorkflow(
        plan, stored_record(folder, summary, state), folder.options()["problem"]
    )
    return workflow, state, Times.of(summary)
