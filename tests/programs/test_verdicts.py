"""A verdict must not depend on units, origins, penalties or unrelated variables."""

import json
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
from scipy.optimize import linprog

import raymd
from raymd import Box, Linear, Norms, Problem, Quadratics
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.proof.optimality import judge
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import Sample
from raymd.shards.shard import LocalShards, Shard, placements
from tests.programs.disguises import Disguised

U = np.linspace(-1, 1, 300)
CURVE = np.abs(U - 0.3) + np.sin(3 * U)


def solved(problem, out, method="auto", **options):
    result = raymd.solve(problem, method, out=out, **({"max_steps": 20_000} | options))
    verification = raymd.verify(out)
    assert verification, str(verification)
    return result


def test_disguised_problems():
    outcomes = [Disguised(seed).outcome("auto", max_steps=1000) for seed in range(200)]
    assert set(outcomes) <= {"right", "undecided"} and outcomes.count("right") >= 196


@pytest.mark.parametrize("seed", [694, 1966, 2120, 3257, 4420])
def test_a_point_far_beyond_the_data_earns_no_false_verdict(seed):
    assert Disguised(seed).outcome("auto", max_steps=1000) in ("right", "undecided")


@pytest.mark.parametrize("seed", [2120, 3257])
def test_an_optimum_is_not_left_where_the_steps_ran_off_to(seed):
    case = Disguised(seed)
    assert case.outcome("auto", max_steps=1000) == "right"
    assert np.abs(case.result.x / case.columns).max() < 1e10


@pytest.mark.parametrize("touched", [1.0, 1e9, 1e18, 1e40])
def test_a_quadratic_touched_far_along_its_valley_excuses_no_slope(touched):
    """(x - y)^2 / 2 - x - y falls along x = y, and has the same tangent all along that line."""
    problem = Problem(Quadratics([[[1, -1], [-1, 1]]], [[1, 1]]))
    outline, x = problem.outline(), np.ones(2)
    shards = LocalShards(Shard(placements(problem.objective, problem.constraints)))
    scaling = Scaling(outline, shards.ask(Sample(outline.totals, x)))
    pieces, none = scaling.sample
    multipliers = Multipliers(np.ones(1), np.zeros(1), touched * x)
    sides = [WeightedRows(pieces, multipliers), WeightedRows.of(none)]
    assert judge(scaling, [LocalRows(s.pack, x) for s in sides], sides, -2.0, 0.0).error > 0.1


def test_a_ray_does_not_make_an_infeasible_problem_unbounded():
    seeds = [275, 707, 2327, 3111, 9419, 9427, *range(3, 80, 4)]
    outcomes = [Disguised(seed, is_barred=True).outcome("auto", max_steps=1000) for seed in seeds]
    assert set(outcomes) <= {"right", "undecided"} and outcomes.count("right") >= 18


def test_verify_rejects_a_point_that_hides_its_violation_far_along_the_ray(tmp_path):
    def strip(width):  # 1 <= x - y <= 1 + width, and x + y >= 0
        return Problem(Linear([-1, -1]), Linear([[-1, 1], [1, -1], [-1, -1]], [-1, 1 + width, 0]))

    unbounded, run = solved(strip(1.0), tmp_path / "open"), tmp_path / "barred"
    assert solved(strip(-0.25), run).status == "infeasible"
    solution = pa.table({"x": [1e12 + 1, 1e12], "ray": [1.0, 1.0]})
    pyarrow.feather.write_feather(solution, run / "solution.arrow")
    (run / "summary.json").write_text(json.dumps(unbounded.summary | {"max_violation": 0.25}))
    checks = {check.name: check.passed for check in raymd.verify(run).checks}
    assert checks["ray"] and checks["feasibility"] and not checks["verdict"]


def test_a_wide_problem_with_equalities_is_found_unbounded(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(100, 300)) * (rng.random((100, 300)) < 0.05)
    sides, costs = rows @ rng.uniform(0, 1e3, 300), rng.normal(size=300)
    assert linprog(costs, A_eq=rows, b_eq=sides).status == 3
    problem = Problem(Linear(costs), Linear.equal(rows, sides), Box(0, np.inf))
    assert solved(problem, tmp_path).status == "unbounded"


def test_the_steps_alone_give_no_false_verdict_on_them():
    outcomes = [Disguised(seed).outcome("primal-dual", max_steps=1500) for seed in range(32, 56)]
    assert set(outcomes) <= {"right", "undecided"} and outcomes.count("right") >= 18


def best_minimax_error(degree):
    """In Chebyshev's basis, where HiGHS has no trouble."""
    basis, one = np.polynomial.chebyshev.chebvander(U, degree), np.ones((len(U), 1))
    rows = np.block([[basis, -one], [-basis, -one]])
    return linprog(np.eye(degree + 2)[-1], rows, np.r_[CURVE, -CURVE], bounds=(None, None)).fun


def powers(low, high, degree):
    return np.vander(low + (U + 1) / 2 * (high - low), degree + 1, increasing=True)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize("span", [(0, 100, 5), (0, 1000, 4), (1990, 2025, 3), (1.7e9, 1.7026e9, 1)])
def test_polynomial_fits_in_natural_units(span, method, tmp_path):
    result = solved(Problem(Linear.equal(powers(*span), CURVE)), tmp_path, method)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(best_minimax_error(span[2]), rel=2e-6)


@pytest.mark.parametrize("form", ["norm", "factor"])
def test_least_squares_through_the_years(form, tmp_path):
    rows, basis = powers(1990, 2025, 3), np.polynomial.chebyshev.chebvander(U, 3)
    least = np.linalg.norm(basis @ np.linalg.lstsq(basis, CURVE)[0] - CURVE)
    family = Norms(rows, -CURVE)
    if form == "factor":
        family, least = Quadratics.from_factors(rows, CURVE @ rows, CURVE @ CURVE / 2), least**2 / 2
    result = solved(Problem(family), tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(least, rel=1e-5)


def test_what_float64_cannot_settle_is_a_limit_that_says_so(tmp_path):
    result = solved(Problem(Linear.equal(powers(1990, 2025, 7), CURVE)), tmp_path)
    assert result.status == "limit" and "float64 cannot settle" in result.message


@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_separable_data_far_from_the_origin(offset, tmp_path):
    """The widest margin between x1 >= 1 and x1 <= -1 has w = (1, 0, ...)."""
    points = np.random.default_rng(0).normal(size=(400, 6)).round(2)
    points[:, 0] += np.sign(points[:, 0] + 1e-9)
    points[:2] = np.outer([1, -1], np.eye(6)[0])
    rows = -np.sign(points[:, :1]) * np.c_[points + offset, np.ones(400)]
    result = solved(Problem(Quadratics(np.diag([1.0] * 6 + [0])), Linear(rows, -1)), tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(0.5, rel=1e-5)


GROWTH, FIRST, LAST = np.eye(201) - 1.1 * np.eye(201, k=-1), np.eye(201)[0], np.eye(201)[-1]


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (Problem(Linear([1, 0]), Linear([[-1, 1e8], [0, -1]], [0, -1])), 1e8),
        (Problem(Linear([-1, 0]), Linear([[1, -1e9], [0, 1]], [0, 1])), -1e9),
        (Problem(Linear(-LAST), Linear(GROWTH, FIRST)), -(1.1**200)),
        (Problem(Linear(LAST), Linear(-GROWTH, -FIRST)), 1.1**200),
        (Problem(Quadratics(np.eye(2), [1e7, -1e7], 1e14 + 3), domain=Box(-1e12, 1e12)), 3),
        (Problem(Linear([1, 0], 1e6), Quadratics(np.eye(2), [1e6, 1e6], 1e12 - 2)), -2),
        (Problem(Linear([1, 0], 1e8), Norms(np.eye(2), [-1e8, -1e8], b=2)), -2),
        (Problem(Linear([3, 4], 7e6), domain=raymd.Ball(1, [1e6, 1e6])), -5),
        (Problem(Norms(np.diag([1e-6, 1e6]), [-1, -1], b=-1), domain=raymd.Ball(1e9)), 1),
        (Problem(Linear([1e-8, 1e8, 2e-8]), domain=raymd.Simplex(1e8)), 1),
        (Problem(Norms(np.eye(2), [-1e-7, -3e-7]), domain=raymd.L1Ball(2e-7)), 2**0.5 * 1e-7),
    ],
)
def test_large_small_and_far_solutions(problem, optimum, tmp_path):
    result = solved(problem, tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("big", [1e3, 1e9])
@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_a_large_variable_hides_no_contradiction(big, method, tmp_path):
    rows = Linear([[-1, 0, 0], [0, -1, -1], [0, 1, 0], [0, 0, 1]], [-big, -1.5, 0.5, 0.5])
    result = solved(Problem(Linear([1, 1, 1]), rows), tmp_path, method)
    assert result.status == "infeasible" and "rows 1, 2, 3 " in result.message


def test_rows_that_miss_each_other_by_rounded_data_are_met(tmp_path):
    rows = Linear.equal([[1, 1], [1, -1], [3, 1]], [round(1 / 3, 10), 0, round(2 / 3, 10)])
    assert solved(Problem(Linear([1, 1]), rows), tmp_path).x == pytest.approx([1 / 6, 1 / 6])


def test_a_penalty_does_not_drown_the_costs(tmp_path):
    rng = np.random.default_rng(3)
    rows, cost = rng.normal(size=(900, 7)), rng.normal(size=7)
    problem = Problem(
        Linear(np.r_[cost, 1e9]), Linear(np.c_[rows, -np.ones(900)], 1), Box([-np.inf] * 7 + [0])
    )
    expected = linprog(cost, rows, np.ones(900), bounds=(None, None)).fun
    result = solved(problem, tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_a_packing_problem_in_mixed_units(method, tmp_path):
    rng = np.random.default_rng(2)
    rows, units = 1.0 * (rng.random((600, 40)) < 0.1), 10 ** rng.uniform(-4, 4, 40)
    result = solved(
        Problem(Linear(-units), Linear(rows * units, 1), Box(0, 1 / units)), tmp_path, method
    )
    expected = linprog(-np.ones(40), rows, np.ones(600), bounds=(0, 1)).fun
    assert result.status == "optimal" and result.fun == pytest.approx(expected, rel=2e-6)


def test_verify_rejects_a_point_that_only_looks_stationary(tmp_path):
    """The best quadratic, as a cubic: its gradient is 1e-8 of its terms, yet it is not best."""
    solved(Problem(Linear.equal(powers(1990, 2025, 2), CURVE)), tmp_path / "quadratic")
    solved(Problem(Linear.equal(powers(1990, 2025, 3), CURVE)), run := tmp_path / "cubic")
    lesser = raymd.load_run(tmp_path / "quadratic")
    shutil.copy(tmp_path / "quadratic" / "multipliers.arrow", run)
    pyarrow.feather.write_feather(pa.table({"x": np.append(lesser.x, 0.0)}), run / "solution.arrow")
    (run / "summary.json").write_text(json.dumps(lesser.summary))
    checks = {check.name: check.passed for check in raymd.verify(run).checks}
    assert checks["objective"] and checks["stationarity"] and not checks["duality"]
