"""What a submitted job runs on the cluster, in the folder that was shipped with it."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import raymd
from raymd.core.collector import collect_rarely
from raymd.core.exits import exit_code, guarded, is_a_command, leave, never_silent
from raymd.errors import ClusterError

REQUEST, PROBLEM = "request.json", "problem"
SUMMARY_MARK = "raymd summary: "


def code_digest() -> str:
    """The same for every copy of this code, on any system."""
    package, digest = Path(raymd.__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def run_request() -> int:
    request = json.loads(Path(REQUEST).read_text())
    if request["code"] != code_digest():
        raise ClusterError(
            "the raymd installed on the cluster is not the one that submitted; "
            "unset RAYMD_SHIPPED, so that it is shipped"
        )
    try:
        with never_silent(lambda line: print(line, flush=True)) as show:
            result = _carried_out(request, show)
    except ModuleNotFoundError as error:
        raise ClusterError(
            f"the cluster's Python lacks '{error.name}'; see cluster/Dockerfile"
        ) from None
    print(SUMMARY_MARK + json.dumps(result.summary), flush=True)
    return exit_code(result.status)


def _carried_out(request: dict[str, Any], show: Callable[[object], None]) -> Any:
    command, options, out = request["command"], request["options"], request["out"]
    shared: dict[str, Any] = {
        "address": None if options.get("workers") == 0 else "auto",
        "callback": show,
    }
    if command == "resume":
        return raymd.resume(out, **shared, **options)
    if command == "sweep":
        from raymd.store.folder import Folder
        from raymd.studies.study import Study
        from raymd.studies.sweep import begin

        return begin(Study.read(Folder(PROBLEM)), raymd.Options(**options), out, **shared)
    given = request.get("run") or raymd.load_problem(request.get("problem", PROBLEM))
    if isinstance(given, raymd.Problem) and "problem" not in request:
        given.origin = None  # the shipped copy goes with the job, so the run needs its own
    return getattr(raymd, command)(given, out=out, **shared, **options)


if __name__ == "__main__":
    collect_rarely()
    is_a_command.set()
    leave(guarded(run_request))
