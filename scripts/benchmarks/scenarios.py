"""Trusses with many scenarios: whole commands, the gain from actors, and other solvers."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import psutil

from benchmarks import problems
from benchmarks.commands import command
from benchmarks.measure import measure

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
    runs = {}
    for actors in ACTORS:
        print(f"  {SCALED} on {actors} actors ...", file=sys.stderr, flush=True)
        runs[str(actors)] = measure("scenarios.on_actors", actors=actors)
    return {"kind": "scaling", "problem": SCALED, "runs": runs}


def on_actors(actors: int, name: str = SCALED) -> Iterator[dict[str, Any]]:
    """A whole solve, from the end of the first stage, which takes no steps, to that of the last.

    The system's own counts give the processor time, so Ray's processes are among them.
    """
    import raymd
    from raymd.core.exits import is_a_command

    marks: list[tuple[float, dict[int, tuple[bool, float, int]]]] = []

    def mark(progress: Any) -> None:
        marks.append((time.perf_counter(), _processes()))

    is_a_command.set()  # as in a command, whose progress lines need no x
    with tempfile.TemporaryDirectory() as folder:
        problem = raymd.Truss.from_dict(problems.TRUSSES[name])
        settings: dict[str, Any] = {"workers": actors, "threads": 1, "out": folder}
        result = raymd.solve(problem, tol=1e-3, callback=mark, **settings)
    (began, before), (ended, after) = marks[0], marks[-1]
    spent = {pid: own[1] - before.get(pid, (0, 0.0))[1] for pid, own in after.items()}
    yield {
        "clock": ended - began,
        "busiest": max((spent[pid] for pid in after if after[pid][0]), default=0.0),
        "others": sum(spent[pid] for pid in after if not after[pid][0]),
        "largest": max(own[2] for own in [*_processes().values(), *after.values()]),
        "largest_actor": max((own[2] for own in after.values() if own[0]), default=0),
        "digest": result.digest,
        "gap": result.gap,
        "steps": result.steps,
    }


def _processes() -> dict[int, tuple[bool, float, int]]:
    """By id: whether it is an actor, its processor seconds, and its peak of resident bytes."""
    found = {}
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.Error, OSError), open(f"/proc/{process.pid}/status") as status:
            peak = sum(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
            is_actor = "ShardActor" in "".join(process.cmdline()[:1])
            found[process.pid] = is_actor, sum(process.cpu_times()[:2]), peak
    return found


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
