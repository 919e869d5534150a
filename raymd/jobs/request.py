"""What a job is to do, checked here and written into the folder that is shipped with it."""

import json
from pathlib import Path
from typing import Any

from raymd.building.settings import Settings
from raymd.building.sources import Source
from raymd.core.options import Options
from raymd.errors import InputError
from raymd.jobs.entry import PROBLEM, REQUEST, code_digest
from raymd.problems.problem import Problem
from raymd.runs.loading import load_problem
from raymd.runs.plan import Plan
from raymd.store.folder import Folder, absolute, is_uri
from raymd.store.run_folder import RunFolder
from raymd.studies.study import Study

_SHIP_UP_TO = 90 << 20  # Ray takes a working folder of up to 100 MiB


def write_request(
    folder: Path,
    file: str,
    out: str,
    command: str,
    options: dict[str, Any],
    vary: dict[str, list[Any]],
) -> None:
    # A relative path would land in the job's own folder, which Ray deletes.
    request: dict[str, Any] = {"command": command, "out": absolute(out), "code": code_digest()}
    if vary or _is_study(file):
        machine = {name: options.pop(name, None) for name in ("workers", "threads")}
        Options(**machine)
        if vary:
            Study.of(file, vary, command, options).write(Folder(folder / PROBLEM))
            request["command"], options = "sweep", machine
        elif absolute(file) == request["out"]:
            del options["method"]
            request["command"], options = "resume", options | machine
        else:
            raise InputError(
                f"{Folder(file).label} is a study; to go on with it, name it as --out too"
            )
    elif command == "solve":
        plan = Plan(load_problem(file), Options.of(options))
        plan.method.start(None)
        request |= _shipped(plan.problem, plan.data_bytes(), file, folder)
    else:
        options = {name: v for name, v in options.items() if (name, v) != ("method", "auto")}
        Settings.of(command, options)
        truss, run = Source.of(file)
        request |= {"run": absolute(file)} if run else _shipped(truss, 0, file, folder)
    (folder / REQUEST).write_text(json.dumps(request | {"options": options}))


def _shipped(problem: Problem, size: int, file: str, folder: Path) -> dict[str, str]:
    """Or else where the cluster reads it."""
    if problem.origin and (is_uri(problem.origin) or size > _SHIP_UP_TO):
        return {"problem": file if is_uri(file) else problem.origin}
    if size > _SHIP_UP_TO:
        raise InputError(
            f"{file} holds over {_SHIP_UP_TO >> 20} MiB, more than Ray ships with a job; "
            "write it to shared storage with Problem.save, and submit that folder"
        )
    problem.save(folder / PROBLEM)
    return {}


def _is_study(file: str) -> bool:
    folder = RunFolder(file)
    return folder.holds_a_run() and folder.options().get("command") == "sweep"
