"""What runs in a measured process. Each trial yields records, which go to stdout as JSON lines.

A record with "phase" marks where the timed part begins and where the judge's work does.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import cycle
from statistics import median
from typing import Any

import numpy as np

import raymd
from benchmarks import problems

Records = Iterator[dict[str, Any]]


def _raymd_runs(problem: Any, repeats: int, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    runs = [raymd.solve(problem, **options) for _ in range(repeats)]
    middle = sorted(runs, key=lambda run: run.seconds)[repeats // 2]
    figures = {
        name: middle[name]
        for name in ("status", "seconds", "steps", "rounds", "rows", "shard_seconds")
    }
    return middle, figures | {
        "startup": runs[0].startup_seconds,
        "all": [run.seconds for run in runs],
    }


def raymd_truss(name: str, repeats: int, **options: Any) -> Records:
    document = problems.TRUSSES[name]
    result, figures = _raymd_runs(raymd.Truss.from_dict(document), repeats, options)
    yield {"phase": "judging"}
    from benchmarks.judge import GridTruss

    truss = GridTruss(document)
    lower, _ = truss.lower_bound(result.x.reshape(len(truss.loads), -1)[:, truss.free])
    ends = np.column_stack([result.bars["start"], result.bars["end"]])
    forces = np.array([result.bars[f"force_{load['case']}"] for load in document["load"]])
    upper = truss.upper_bound(ends, forces)
    trace = list(
        zip(*(result.history[column].to_pylist() for column in ("seconds", "gap")), strict=True)
    )
    yield figures | {"gap": 1 - lower / upper, "bounds": [lower, upper], "trace": trace}


def peer_truss(name: str, solver: str, adding: bool, tol: float) -> Records:
    from benchmarks.judge import GridTruss
    from benchmarks.peers import solve_truss

    truss, trace = GridTruss(problems.TRUSSES[name]), []
    truss.lower_bound(0 * truss.loads)
    yield {"phase": "solving"}
    for seconds, gap in solve_truss(truss, solver, adding, tol):
        trace.append((seconds, gap))
        yield {"trace": trace, "untimed": True, "seconds": seconds, "gap": gap}


def _dense_problem(data: problems.Dense) -> Any:
    return raymd.Problem(raymd.Quadratics.from_factors(*data[:3]), raymd.Linear(*data[3:]))


def raymd_dense(scale: int, repeats: int, size: int = 50, **options: Any) -> Records:
    data = problems.dense(scale, size)
    raymd.solve  # noqa: B018  (imports are start-up)
    began = time.perf_counter()
    problem = _dense_problem(data)
    checking = time.perf_counter() - began
    result, figures = _raymd_runs(problem, repeats, options)
    yield {"phase": "judging"}
    from benchmarks.judge import dense_figures

    # Checking the input counts as solving, as building the matrices does for the peers.
    yield figures | dense_figures(data, result.x) | {"seconds": figures["seconds"] + checking}


def peer_dense(solver: str, adding: bool, size: int = 50) -> Records:
    from benchmarks.judge import dense_figures
    from benchmarks.peers import solve_dense

    data, times = problems.dense(1, size), []
    yield {"phase": "solving"}
    for _ in range(3 if adding and size == 50 else 1):
        began = time.perf_counter()
        x = solve_dense(data, solver, adding)
        times.append(time.perf_counter() - began)
    yield {"seconds": median(times)} | dense_figures(data, x)


def _best_seconds(work: Callable[[], Any]) -> float:
    times = []
    for _ in range(5):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def bandwidth() -> Records:
    """One shard's scan of 400 MB, against the fastest plain read of the same bytes on one core."""
    from raymd.programs.queries import Scan
    from raymd.shards.pool import LocalPool, reproducible
    from raymd.shards.shard import placements

    data = problems.dense(10)
    pool = LocalPool(placements([], [raymd.Linear(data.G, data.h)]), 1)
    pool.start(lambda: None, None)
    scans = cycle(  # of two points, as a block remembers its values at the last one
        Scan(np.full(50, x), np.ones(50), (25, 50), floors=(0.0, 0.0), strides=(1, 2500))
        for x in (0.04, 0.0401)
    )
    flat = data.G.ravel()
    with reproducible(1):  # in turns, so that all meet the same state of the machine
        works = (lambda: flat @ flat, lambda: flat.max(), lambda: pool.ask(next(scans)))
        times = np.min([[_best_seconds(work) for work in works] for _ in range(10)], axis=0)
    yield {"plain": flat.nbytes / times[:2].min(), "scan": flat.nbytes / times[2]}


def round_trip() -> Records:
    """A round to two actors that carries the x of the 80x40 grid and asks for nothing."""
    from raymd.shards.queries import Top
    from raymd.shards.ray_pool import RayPool
    from raymd.shards.ray_session import local_ray
    from raymd.shards.ray_shards import RayShards

    with local_ray(2):
        pool = RayPool([], 2)
        pool.start(print, None)
        shards, query = RayShards(pool.crew()), Top(np.zeros(6642), (0, 0))
        yield {"seconds": _best_seconds(lambda: [shards.ask(query) for _ in range(100)]) / 100}


def serial_share(name: str, tol: float) -> Records:
    """The share of one thread's processor time that is outside the work that threads divide."""
    from raymd.core import threads

    divided, together = [0.0], threads.together

    def timed(work: Any, most: int) -> Any:
        before, began = divided[0], time.thread_time()
        results = together(work, most)
        divided[0] = before + time.thread_time() - began
        return results

    problem = raymd.Truss.from_dict(problems.TRUSSES[name])
    raymd.solve(problem, max_steps=0)
    threads.together, began = timed, time.process_time()  # the solve has its own thread
    raymd.solve(problem, tol=tol, threads=1)
    yield {"share": 1 - divided[0] / (time.process_time() - began)}


def raymd_steps(name: str, repeats: int, **options: Any) -> Records:
    problem = raymd.Truss.from_dict(problems.TRUSSES[name])
    yield _raymd_runs(problem, repeats, options)[1]


if __name__ == "__main__":
    module, _, name = sys.argv[1].rpartition(".")
    trial = getattr(import_module(f"benchmarks.{module}"), name) if module else globals()[name]
    for record in trial(**json.loads(sys.argv[2])):
        print(json.dumps(record), flush=True)
