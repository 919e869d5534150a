"""Trusses with many scenarios: whole commands, the gain from actors, and other solvers."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any

from benchmarks import problems
from benchmarks.commands import command
from benchmarks.measure import measure
from benchmarks.processes import Watch
from benchmarks.turns import in_turns

SCALED, ACTORS = "moving-192x24", (0, 2, 8, 16)
_COMMANDS = (
    ("moving-128x16", 1e-3, "--threads", 1),
    ("damage-96x48", 1e-3, "--threads", 2),
    ("ranges-16", 1e-4),
)
_CONTESTS = {"moving-64x8": 1e-3, "damage-12x6": 1e-3}
_PEER_LIMIT = 25  # times raymd's, and at least as many seconds


def whole_commands() -> dict[str, Any]:
    command("damage-12x6", 1e-6)  # it compiles the kernels
    runs = [command(*job) | {"flags": " ".join(map(str, job[2:]))} for job in _COMMANDS]
    return {"kind": "scenarios", "runs": runs}


def scaling() -> dict[str, Any]:
    rivals = {str(actors): partial(_measured, actors) for actors in ACTORS[:2]}
    runs = in_turns(rivals, itemgetter("clock"))
    runs |= {str(actors): _measured(actors) for actors in ACTORS[2:]}
    return {"kind": "scaling", "problem": SCALED, "runs": runs}


def _measured(actors: int) -> dict[str, Any]:
    print(f"  {SCALED} on {actors} actors ...", file=sys.stderr, flush=True)
    return measure("scenarios.on_actors", actors=actors)


def on_actors(actors: int, name: str = SCALED) -> Iterator[dict[str, Any]]:
    import raymd
    from raymd.core.exits import is_a_command

    is_a_command.set()  # as in a command, whose progress lines need no x
    with tempfile.TemporaryDirectory() as folder:
        problem, watch = raymd.Truss.from_dict(problems.TRUSSES[name]), Watch()
        settings: dict[str, Any] = {"workers": actors, "threads": 1, "out": folder}
        result = raymd.solve(problem, tol=1e-3, callback=watch.mark, **settings)
    yield watch.figures() | {"digest": result.digest, "gap": result.gap, "steps": result.steps}


def against_peers() -> dict[str, Any]:
    contests = {}
    for name, tol in _CONTESTS.items():
        print(f"  {name} ...", file=sys.stderr, flush=True)
        own = measure("scenario_peers.by_raymd", name=name, tol=tol)
        limit = _PEER_LIMIT * max(own["seconds"], 1.0)
        peers = {
            solver: measure("scenario_peers.by_a_peer", limit, name=name, solver=solver, tol=tol)
            for solver in ("HiGHS IPM", "Clarabel", "SCS")
        }
        contests[name] = {"tol": tol, "raymd": own, "peers": peers}
    return {"kind": "scenario-peers", "contests": contests}
