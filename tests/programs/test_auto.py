"""`auto` against its own steps and against stored programs, and what a limit leaves."""

import csv
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.signal import remez

import raymd
from tests.support import CASES, random_program


def listed(folder):
    if not CASES.is_dir():
        return [("absent", 0.0)]
    with open(CASES / folder / "optima.csv") as file:
        rows = [row for row in csv.DictReader(file) if not row["file"].endswith(".toml")]
    return [(f"{folder}/{row['file']}", float(row["optimum"])) for row in rows]


@pytest.mark.parametrize(("name", "optimum"), listed("netlib") + listed("field"))
def test_published_optima(cases, name, optimum, tmp_path):
    result = raymd.solve(raymd.load_problem(cases / name), max_steps=5000, out=tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(optimum, rel=2e-6)
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize(("name", "optimum"), listed("netlib")[::3])
def test_the_steps_alone_on_netlib(cases, name, optimum):
    result = raymd.solve(raymd.load_problem(cases / name), "primal-dual", max_steps=200_000)
    assert (result.status, result.polished) == ("optimal", False)
    assert result.fun == pytest.approx(optimum, rel=2e-6)


def lowpass(taps):
    grid = np.linspace(0, 0.5, 40 * taps)
    grid = np.r_[grid[grid < 0.1], 0.1, 0.13, grid[grid > 0.13]]
    return np.cos(2 * np.pi * np.outer(grid, np.arange(taps // 2 + 1))), 1.0 * (grid <= 0.1)


def test_a_minimax_filter_is_as_good_as_remez():
    rows, wanted = lowpass(101)
    taps = remez(101, [0, 0.1, 0.13, 0.5], [1, 0], grid_density=64)
    ripple = np.abs(rows @ np.r_[taps[50], 2 * taps[51:]] - wanted).max()
    result = raymd.solve(raymd.Problem(raymd.Linear.equal(rows, wanted)))
    assert result.status == "optimal" and 0.99 * ripple < result.fun <= ripple


def test_a_factorisation_that_would_fill_is_not_begun():
    rng, size, count = np.random.default_rng(1), 5000, 60_000
    places = np.repeat(np.arange(count), 5), rng.integers(0, size, 5 * count)
    rows = raymd.Linear(
        sp.csr_array((rng.normal(size=5 * count), places)), rng.uniform(1, 2, count)
    )
    problem = raymd.Problem(raymd.Quadratics(sp.eye_array(size), rng.normal(size=size)), rows)
    alone, result = raymd.solve(problem, polish=False), raymd.solve(problem)
    assert (result.status, result.polished, result.steps) == ("optimal", False, alone.steps)


def test_no_solver_outlasts_a_time_limit():
    rng, size = np.random.default_rng(0), 1500
    rows = sp.random_array((2 * size, size), density=4 / size, rng=rng)
    problem = raymd.Problem(
        raymd.Quadratics(sp.eye_array(size), rng.normal(size=size)), raymd.Linear(rows, 0.1)
    )
    threads = set(threading.enumerate())
    for limit in (0.05, 0.2):
        raymd.solve(problem, time_limit=limit, tol=1e-12)
        for thread in set(threading.enumerate()) - threads:
            thread.join(20)  # a step that was left behind ends at its next look at the clock
        assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("steps", [30, 90, 200])
def test_a_limit_keeps_the_best_feasible_point(steps):
    rows, wanted = lowpass(101)
    for problem in (raymd.Problem(raymd.Linear.equal(rows, wanted)), random_program()):
        seen = []
        result = raymd.solve(
            problem, "primal-dual", max_steps=steps, tol=1e-12, callback=seen.append
        )
        values = [progress.objective for progress in seen]
        assert values == sorted(values, reverse=True) and result.status == "limit"
        assert result.fun == values[-1] and result.max_violation < 1e-8


@pytest.mark.parametrize(
    "options", [{"eps": 0.01}, {"method": "restart", "eps": 0.01, "mu": 0.1, "gradient_bound": 2}]
)
def test_the_papers_methods_keep_their_best_point_at_a_time_limit(options, tmp_path):
    values = []

    def slow(x):
        time.sleep(0.005)
        values.append(np.abs(x - 1).sum())
        return values[-1], np.sign(x - 1)

    problem = raymd.Problem(raymd.Callback(slow, dimension=2), domain=raymd.Box(-2, 2))
    result = raymd.solve(problem, time_limit=0.4, out=tmp_path, **options)
    assert result.status == "limit" and result.steps > 0 and result.fun == min(values) < values[0]
    assert raymd.verify(tmp_path, problem=problem)
