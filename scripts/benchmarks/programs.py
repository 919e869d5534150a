"""Trials on array problems other than the dense one: a filter, a callback and folders of LPs."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.optimize import linprog

import raymd
from benchmarks import problems
from benchmarks.turns import in_turns
from raymd.core.arrays import Floats, Ints

Records = Iterator[dict[str, Any]]


def fir_filter() -> Records:
    """The minimax lowpass of 501 taps, on sixteen frequencies a tap."""
    grid = np.linspace(0, 0.5, 16 * 501)
    grid = np.concatenate([grid[grid < 0.1], [0.1, 0.106], grid[grid > 0.106]])
    waves, wanted = np.cos(2 * np.pi * np.outer(grid, np.arange(251))), 1.0 * (grid <= 0.1)
    own = raymd.solve(raymd.Problem(raymd.Linear.equal(waves, wanted)))
    one = np.ones((len(grid), 1))
    rows, sides = np.block([[waves, -one], [-waves, -one]]), np.concatenate([wanted, -wanted])
    peers = {}
    for method in ("highs-ipm", "highs-ds"):
        began = time.perf_counter()
        found = linprog(
            np.eye(252)[-1],
            rows,
            sides,
            bounds=(None, None),
            method=method,
            options={"time_limit": 20},
        )
        peers[method] = time.perf_counter() - began, found.fun
    seconds, value = min(peers.values())
    yield {"seconds": own.seconds, "objective": own.fun, "peer": seconds, "peer_objective": value}


def callback_calls() -> Records:
    """The least ball about 1,000 points in 20 dimensions, with the distances as a callback."""
    points, calls = np.random.default_rng(0).normal(size=(1000, 20)), []

    def distances(x: Floats, rows: Ints) -> tuple[Floats, Floats]:
        calls.append(len(rows))
        offsets = x - points[rows]
        lengths = np.linalg.norm(offsets, axis=1)
        return lengths, offsets / lengths[:, None]

    result = raymd.solve(raymd.Problem(raymd.Callback(distances, rows=1000, dimension=20)))
    yield {"status": result.status, "calls": sum(calls) / len(points)}


def folder_of_lps(folder: str, seconds: float) -> Records:
    """How many files each solver brings within 1e-5 of the simplex method's value."""
    files = sorted(Path(folder).glob("*.mps*"))
    solved = dict.fromkeys(("auto", "primal-dual", "HiGHS PDLP"), 0)
    for path in files:
        optimum = _by_highs(path, "simplex", np.inf)
        values: dict[str, Any] = {"HiGHS PDLP": _by_highs(path, "pdlp", seconds)}
        for method in ("auto", "primal-dual"):
            result = raymd.solve(raymd.load_problem(path), method, time_limit=seconds)
            values[method] = result.fun if result.success else np.nan
        for name, value in values.items():
            solved[name] += bool(abs(value - optimum) <= 1e-5 * max(abs(optimum), 1.0))
    yield {"files": len(files), "solved": solved, "limit": seconds}


def _by_highs(path: Path, solver: str, seconds: float) -> float:
    highs = highspy.Highs()
    settings: dict[str, Any] = {"output_flag": False, "solver": solver, "time_limit": seconds}
    for name, value in (
        settings | {"kkt_tolerance": 1e-6} if solver == "pdlp" else settings
    ).items():
        highs.setOptionValue(name, value)
    highs.readModel(str(path))
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_solved else np.nan


def _one_core_and_two_actors(problem: Any) -> Records:
    rivals = {count: partial(raymd.solve, problem, threads=1, workers=count) for count in (0, 2)}
    one, two = in_turns(rivals, attrgetter("seconds")).values()
    yield {"one": one.seconds, "actors": two.seconds, "waiting": one.shard_seconds}


def wide_and_tall() -> Records:
    """The dense problem with a million constraints in 300 variables, read from files."""
    rng, (F, b, alpha, *_) = np.random.default_rng(1), problems.dense(1, 300)
    rows = raymd.Linear(rng.standard_normal((10**6, 300)), rng.uniform(1, 2, 10**6))
    with tempfile.TemporaryDirectory() as folder:
        raymd.Problem(raymd.Quadratics.from_factors(F, b, alpha), rows).save(folder)
        del rows
        yield from _one_core_and_two_actors(raymd.load_problem(folder))


def slow_callback(rows: int) -> Records:
    """The least ball again, where each block of rows takes 10 ms of processor time."""
    points = np.random.default_rng(0).normal(size=(rows, 20))

    def distances(x: Floats, chosen: Ints) -> tuple[Floats, Floats]:
        until, offsets = time.thread_time() + 0.01, x - points[chosen]
        lengths = np.linalg.norm(offsets, axis=1)
        slopes = offsets / lengths[:, None]
        while time.thread_time() < until:
            pass
        return lengths, slopes

    yield from _one_core_and_two_actors(
        raymd.Problem(raymd.Callback(distances, rows=rows, dimension=20))
    )
