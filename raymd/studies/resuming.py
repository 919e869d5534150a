"""Going on with a run or a study."""

from typing import Any

from raymd import api
from raymd.problems.problem import Problem
from raymd.runs.loop import ProgressCallback
from raymd.runs.result import Result
from raymd.store.folder import Location
from raymd.store.run_folder import RunFolder


def resume(
    run: Location,
    *,
    problem: Problem | None = None,
    address: str | None = None,
    callback: ProgressCallback | None = None,
    **options: Any,
) -> Result:
    """Go on from the last stored stage, or with the variants that a study lacks.

    `problem` is needed only where it could not be stored. A run that reached a limit drops it;
    `max_steps` counts all steps of the run.
    """
    if RunFolder(run).options().get("command") != "sweep":
        return api.resume(run, problem=problem, address=address, callback=callback, **options)
    from raymd.studies.sweep import resume_study  # it loads all that designs a truss

    api.require_resumable(options)
    return resume_study(run, address, callback, options)
