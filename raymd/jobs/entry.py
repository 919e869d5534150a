"""What a submitted job runs on the cluster, in the folder that was shipped with it."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from raymd.core.collector import collect_rarely
from raymd.core.exits import exit_code, guarded

REQUEST, PROBLEM = "request.json", "problem"
SUMMARY_MARK = "raymd summary: "


def run_request() -> int:
    try:
        from raymd.api import solve
        from raymd.building.commands import design, simplify, size
        from raymd.runs.loading import load_problem
    except ImportError as error:
        print(f"error: the cluster's Python lacks '{error.name}'; see cluster/Dockerfile")
        return 2
    request = json.loads(Path(REQUEST).read_text())
    problem = load_problem(request.get("problem", PROBLEM))
    if "problem" not in request:  # the shipped copy goes with the job, so the run needs its own
        problem.origin = None
    commands: list[Callable[..., Any]] = [solve, simplify, size, design]
    result = next(own for own in commands if own.__name__ == request["command"])(
        request.get("run", problem),
        out=request["out"],
        address=None if request["options"].get("workers") == 0 else "auto",
        callback=lambda progress: print(progress, flush=True),
        **request["options"],
    )
    print(SUMMARY_MARK + json.dumps(result.summary), flush=True)
    return exit_code(result.status)


if __name__ == "__main__":
    collect_rarely()
    sys.exit(guarded(run_request))
