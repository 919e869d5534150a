import cvxpy as cp
import numpy as np
import pytest

import raymd
from raymd.programs.solving.cutting_planes import CuttingPlanes
from tests.geometry.test_geometry import SETS
from tests.programs.disguised_sums import outcome

POINTS = np.random.default_rng(0).normal(size=(300, 9))


def distances(x, rows):
    offsets = x - POINTS[rows]
    lengths = np.linalg.norm(offsets, axis=1)
    return lengths, offsets / lengths[:, None]


def disc(x):
    return x @ x - 1, 2 * x


def solved(problem, out, **options):
    result = raymd.solve(problem, out=out, **options)
    verification = raymd.verify(out, problem=problem)
    assert verification and result.method == "cutting-planes", str(verification)
    return result


@pytest.mark.parametrize("name", SETS)
def test_the_smallest_ball_with_its_centre_in_each_set(name, tmp_path):
    (domain, rules), x = SETS[name], cp.Variable(9)
    radius = cp.max(cp.norm(POINTS - cp.reshape(x, (1, 9), order="C"), axis=1))
    expected = cp.Problem(cp.Minimize(radius), rules(x)).solve(solver="CLARABEL")
    problem = raymd.Problem(raymd.Callback(distances, rows=300, dimension=9), domain=domain)
    result = solved(problem, tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(expected, rel=2e-6)
    assert result.steps < 200 and result.piece_weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("units", [[1, 1], [1e-6, 1e5]])
def test_a_callback_constraint_beside_matrix_rows(units, tmp_path):
    """The highest point of the unit disc with x1 >= 0.6."""

    def scaled(y):
        value, slope = disc(y / units)
        return value, slope / units

    rows = [raymd.Callback(scaled), raymd.Linear([-1 / units[0], 0], -0.6)]
    result = solved(raymd.Problem(raymd.Linear([0, -1 / units[1]]), rows), tmp_path)
    assert result.status == "optimal" and result.x / units == pytest.approx([0.6, 0.8], rel=1e-5)
    assert result.multipliers == pytest.approx([0.625, 0.75], rel=1e-2)


@pytest.mark.parametrize(
    "function",
    [lambda x: (np.abs(x - 1).sum(), np.sign(x - 1)), lambda x: ((x - 1) @ (x - 1), 2 * (x - 1))],
)
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_an_optimum_of_zero(function, start, tmp_path):
    result = solved(raymd.Problem(raymd.Callback(function, dimension=3)), tmp_path, x0=start)
    assert result.status == "optimal" and result.x == pytest.approx([1, 1, 1])


def test_tangents_prove_infeasibility(tmp_path):
    problem = raymd.Problem(raymd.Linear([1, 0]), [raymd.Callback(disc), raymd.Linear([1, 1], -2)])
    assert solved(problem, tmp_path).status == "infeasible"


@pytest.mark.parametrize("seed", [1055, 2199, 1039, 3091, 13343])
@pytest.mark.slow(after=2)
def test_the_rounding_of_far_tangents_is_no_wall_across_a_ray(seed):
    assert outcome(seed, "cutting-planes") == "undecided"


@pytest.mark.parametrize("seed", [2165, 5494])
def test_verify_finds_the_tangents_again_where_steps_land_on_a_kink(seed):
    assert outcome(seed, "cutting-planes") in ("right", "undecided")


@pytest.mark.parametrize("seed", [70453, 70473])
def test_verify_finds_the_lower_bound_again_in_a_vast_box(seed):
    assert outcome(seed, "cutting-planes") in ("right", "undecided")


def test_a_start_within_rounding_of_a_kink_gives_no_tangent_to_the_proof(tmp_path):
    start = [1 + 2.0**-45]  # the edge of what counts as on the kink
    distance = raymd.Sum(raymd.Linear.equal([[1.0]], [1.0]))
    problem = raymd.Problem(distance, domain=raymd.Box(start, [2.0]))
    result = solved(problem, tmp_path, method="cutting-planes", x0=start)
    assert result.status == "optimal" and result.fun == pytest.approx(0, abs=1e-9)
    assert result.tables["solution"]["start"][0].as_py() > start[0]


def test_a_wild_solve_of_the_model_never_reaches_the_callback(monkeypatch):
    def falling(x):
        return x[0] ** 2 - x[1], [2 * x[0], -1.0]

    def wild(method, x, level):
        return x + 1e200, [np.zeros(len(side.points)) for side in method.sides]

    monkeypatch.setattr(CuttingPlanes, "_projection", wild)
    problem = raymd.Problem(raymd.Callback(falling, dimension=2))
    assert raymd.solve(problem, max_steps=10).status == "limit"


def test_an_optimum_far_from_the_start_is_still_proved(tmp_path):
    ball = raymd.Callback(lambda x: (x @ x - 1e14, 2 * x), dimension=2)
    result = solved(raymd.Problem(raymd.Linear([-3.0, -4.0]), ball), tmp_path)
    assert result.status == "optimal" and result.fun == pytest.approx(-5e7, rel=1e-5)


def test_tangents_never_claim_unboundedness(tmp_path):
    problem = raymd.Problem(raymd.Callback(lambda x: (x[0], [1.0]), dimension=1))
    result = solved(problem, tmp_path)
    assert result.status == "limit" and "bounded domain" in result.message


def test_resuming_changes_nothing(tmp_path):
    problem = raymd.Problem(raymd.Callback(distances, rows=300, dimension=9))
    raymd.solve(problem, out=tmp_path, callback=lambda progress: progress.stage == 3)
    assert np.array_equal(raymd.resume(tmp_path, problem=problem).x, raymd.solve(problem).x)


def test_verify_calls_the_rows_again(tmp_path):
    solved(raymd.Problem(raymd.Linear([1, 0]), raymd.Callback(disc)), tmp_path)
    wider = raymd.Callback(lambda x: (x @ x - 2, 2 * x))
    assert not raymd.verify(tmp_path, problem=raymd.Problem(raymd.Linear([1, 0]), wider))
