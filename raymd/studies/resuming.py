"""Going on with a stored run of any command."""

from collections.abc import Callable
from functools import partial
from typing import Any

from raymd.api import restored_solve
from raymd.core.state import INTERRUPTED
from raymd.errors import InputError, suggestion
from raymd.problems.problem import Problem
from raymd.runs import driver
from raymd.runs.driver import Callback
from raymd.runs.result import Result
from raymd.runs.stored import load_run
from raymd.store.folder import Location
from raymd.store.run_folder import OPTIMUM, RunFolder

_CHANGEABLE = ("tol", "workers", "threads", "time_limit", "max_steps", "polish", "look_ahead")


def resume(
    run: Location,
    *,
    problem: Problem | None = None,
    address: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Go on from the last stored step, to the result of an unbroken run.

    `problem` is needed only where it could not be stored. A run that reached a limit drops it;
    `max_steps` counts all steps of the run.
    """
    for name in options:
        if name not in _CHANGEABLE:
            raise InputError(f"resume cannot change '{name}'; {suggestion(name, _CHANGEABLE)}")
    changes = {name: value for name, value in options.items() if value is not None}
    stored = (folder := RunFolder(run)).options()
    restored: Callable[..., Any] = partial(restored_solve, problem=problem)
    # These imports load all that designs a truss.
    if stored.get("command") == "sweep":
        from raymd.studies.sweep import restored_sweep as restored
    elif "settings" in stored:
        from raymd.building.commands import restored_building as restored
    elif "command" in stored:
        if (result := load_run(run)).status != INTERRUPTED:
            return result
        start = f"; its folder {OPTIMUM} is a run to begin with" * folder.folder.has(OPTIMUM)
        raise InputError(
            f"{folder.folder.label} was stored without its search, so run {stored['command']} "
            f"again{start}"
        )
    return driver.go_on(folder, partial(restored, folder, changes=changes), address, callback)
