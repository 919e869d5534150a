"""At a far bound, rows that contradict each other look met."""

import cvxpy as cp
import numpy as np
import pytest

import raymd
from raymd import Box, Linear, Problem, Sum
from raymd.programs.solving import certifier
from tests.programs import disguised_sums
from tests.programs.disguised_sums import DisguisedSums
from tests.programs.disguises import Disguised


def two_rows(room, far, shift=0.0):
    """Maximise x2 where x0 - 3 x1 = 1 and, as a sum, x0 - 3 x1 <= 1 + room."""
    samples = np.random.default_rng(0).integers(-5, 6, (40, 3)) * 1.0
    row, centre = np.array([1.0, -3.0, 0.0]), shift * np.array([1.0, 0.5, -1.0])
    limit = Linear([row - samples.sum(axis=0)], row @ centre + 1 + room)
    rows = [Linear.equal([row], row @ centre + 1), Sum(Linear(samples), plus=limit)]
    return Problem(Linear([0.0, 0.0, -1.0]), rows, Box(centre - far, centre + far))


def boxed(case, far):
    known, problem = case.known, case.problem
    sides = np.where(np.isinf(known.lower), known.x - far, known.lower), known.x + far
    box = Box(*((side + case.shift) * case.columns for side in sides))
    return Problem(list(problem.objective), list(problem.constraints), box)


@pytest.mark.parametrize("far", [1e9, 1e12])
@pytest.mark.parametrize("shift", [0.0, 1e3, 1e6])
def test_a_far_bound_hides_no_contradiction_and_no_optimum(far, shift, tmp_path):
    assert raymd.solve(two_rows(-1.0, far, shift), out=tmp_path / "no").status == "infeasible"
    result = raymd.solve(two_rows(1.0, far, shift), out=tmp_path / "yes")
    assert (result.status, result.objective) == ("optimal", pytest.approx(shift - far))
    assert raymd.verify(tmp_path / "no")
    assert raymd.verify(tmp_path / "yes")


@pytest.mark.parametrize(
    ("has_sums", "seed", "far"),
    [
        (False, 300003, 1e9),
        (False, 300039, 1e12),
        (False, 300391, 1e12),
        (False, 300715, 1e9),
        (True, 300031, 1e12),
        (True, 300067, 1e9),
        (True, 300243, 1e9),
        # In these the steps never reach an optimum.
        (False, 300027, 1e9),
        (False, 300071, 1e12),
        (True, 300007, 1e12),
        (True, 300051, 1e9),
    ],
)
def test_a_barred_ray_in_a_vast_box_is_infeasible(has_sums, seed, far, tmp_path):
    case = DisguisedSums(seed, True) if has_sums else Disguised(seed, True, True)
    assert raymd.solve(boxed(case, far), out=tmp_path).status == "infeasible"
    assert raymd.verify(tmp_path)


def in_sums(rows, sides, far):
    samples = np.random.default_rng(0).integers(-5, 6, (40, 3)) * 1.0
    rest = rows - samples.sum(axis=0)
    sums = [Sum(Linear(samples), plus=Linear(rest[[k]], sides[k])) for k in (0, 1)]
    return [*sums, Linear(np.vstack([np.eye(3), -np.eye(3)]), far)]


def among_far_rows(rows, sides, far):
    others, places = np.random.default_rng(0).normal(size=(20_000, 3)), [7771, 13333]
    return Linear(np.insert(others, places, rows, 0), np.insert([far] * 20_000, places, sides))


def among_violated_rows_of_another_variable(rows, sides, far):
    others, places = np.random.default_rng(0).normal(size=(20_000, 3)), [7771, 13333]
    others[::2, 2], others[1::2] = 0.0, [0.0, 0.0, 1.0]
    limits = np.tile([far, -far], 10_000)
    return Linear(np.insert(others, places, rows, 0), np.insert(limits, places, sides))


@pytest.mark.parametrize(
    "hidden", [in_sums, among_far_rows, among_violated_rows_of_another_variable]
)
@pytest.mark.parametrize(("room", "status"), [(-1.0, "infeasible"), (1.0, "optimal")])
def test_rows_that_the_sample_lacks_tell_what_is_far(hidden, room, status, tmp_path):
    """1 <= x0 - 3 x1 <= 1 + room, and all other rows lie 1e12 away."""
    rows = hidden(np.array([[1.0, -3.0, 0.0], [-1.0, 3.0, 0.0]]), [1 + room, -1.0], 1e12)
    assert raymd.solve(Problem(Linear([-1.0, 0.0, 0.0]), rows), out=tmp_path).status == status
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize("seed", [400027, 300123])
def test_cutting_planes_state_a_contradiction_where_verify_finds_it(seed, tmp_path):
    problem = boxed(DisguisedSums(seed, True), 1e9)
    assert raymd.solve(problem, "cutting-planes", out=tmp_path).status == "infeasible"
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize("most", range(1, 6))
def test_the_steps_and_the_search_share_the_limit(most):
    assert (
        raymd.solve(boxed(DisguisedSums(300007, True), 1e12), max_steps=5 * most).steps <= 5 * most
    )


@pytest.mark.parametrize("capacity", [1.0, 1e6])
def test_rounding_in_the_data_is_no_contradiction(capacity, tmp_path):
    """A flow round a triangle, whose supplies add up to 0.1 + 0.2 - 0.3 of the capacity."""
    arcs = np.eye(3) - np.roll(np.eye(3), 1, axis=0)
    balances = Linear.equal(arcs, [(0.1 + 0.2 - 0.3) * capacity, 0.0, 0.0])
    rows = [balances, Linear(np.eye(3), [capacity, 2 * capacity, 3 * capacity])]
    result = raymd.solve(Problem(Linear(-np.ones(3)), rows), out=tmp_path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3 * capacity))
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize("far", [1e15, 1e19])
def test_a_contradiction_within_the_rounding_of_a_vast_bound_is_one(far):
    rows = Linear([[1.0, -1.0], [-1.0, 1.0]], [0.0, -1.0])
    assert raymd.solve(Problem(Linear([-1.0, 0.0]), rows, Box(-far, far))).status == "infeasible"


def test_far_bounds_as_rows_do_not_loosen_the_rows_of_data_with_an_offset():
    case = Disguised(410238)
    problem, sides = case.problem, np.vstack([np.eye(6), -np.eye(6)]) / case.columns
    far = Linear(sides, sides @ ((case.known.x + case.shift) * case.columns) + 1e12)
    loosened = Problem(list(problem.objective), [*problem.constraints, far], problem.domain)
    assert raymd.solve(loosened).status == "infeasible"


def test_a_search_that_began_without_the_nearest_rows_begins_again():
    """The sample shows that x3 and x4 go far out, but not the rows in x0 and x1."""
    rows = np.array([[1.0, -3.0, 0.0], [-1.0, 3.0, 0.0]])
    hidden = among_far_rows(rows, [0.0, -1.0], 1e12).rows
    hidden = Linear(np.pad(hidden.linear, [(0, 0), (0, 2)]), -hidden.constant)
    box = Box([-np.inf] * 3 + [-1e9] * 2, [np.inf] * 3 + [1e9] * 2)
    shown = Linear([[0.0, 0.0, 0.0, 1.0, -1.0]], -1.0)
    problem = Problem(Linear([-1e-3, 0.0, 0.0, -1.0, 0.0]), [hidden, shown], box)
    assert raymd.solve(problem, "primal-dual").status == "infeasible"


def test_a_disguised_sum_that_ends_in_a_far_corner():
    assert disguised_sums.outcome(150838) == "right"


def test_verify_refuses_a_far_optimum_that_an_earlier_release_accepted(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(certifier, "lengths_if_far", lambda *arguments: None)
        assert raymd.solve(two_rows(-1.0, 1e12), out=tmp_path).status == "optimal"
    failed = [check.name for check in raymd.verify(tmp_path).checks if not check.passed]
    assert failed == ["a feasible point near the data"]


@pytest.mark.parametrize(
    ("stated", "status"),
    [
        (lambda: two_rows(-1.0, 1e12), "infeasible"),
        (lambda: two_rows(1.0, 1e12), "optimal"),
        (lambda: boxed(Disguised(300071, True, True), 1e12), "infeasible"),
    ],
)
def test_a_run_that_stops_during_the_search_has_no_verdict_and_resumes(stated, status, tmp_path):
    whole = raymd.solve(stated())
    for stage in range(1, whole.summary["stages"]):
        out = tmp_path / str(stage)
        cut = raymd.solve(stated(), out=out, callback=lambda p, n=stage: p.stage >= n)
        assert cut.status == "interrupted"
        assert raymd.verify(out)
        resumed = raymd.resume(out)
        assert (resumed.status, resumed.digest) == (status, whole.digest)


@pytest.mark.parametrize(("room", "status"), [(-1.0, "infeasible"), (1.0, "optimal")])
def test_far_bounds_that_cvxpy_states_as_rows_hide_no_contradiction(room, status, tmp_path):
    rng, slopes, t, u = np.random.default_rng(0), cp.Variable(2), cp.Variable(), cp.Variable()
    loss = cp.norm1(rng.normal(size=(600, 2)) @ slopes - rng.normal(size=600))
    rules = [t - u == 1, t - u <= 1 + room, t <= 1e10, u >= -1e10]
    model = cp.Problem(cp.Minimize(loss - t), rules)
    model.solve(solver=raymd.RayMD(), out=tmp_path)
    assert model.status == status
    assert raymd.verify(tmp_path)


def test_the_search_does_not_ask_all_rows_whether_its_own_point_is_far(monkeypatch):
    asked_for, usual = [], certifier.lengths_if_far

    def recorded(scaling, x, feasibility, ask):
        asked_for.extend(x[2:3] if ask else [])
        return usual(scaling, x, feasibility, ask)

    monkeypatch.setattr(certifier, "lengths_if_far", recorded)
    assert raymd.solve(two_rows(1.0, 1e12)).status == "optimal"
    assert min(asked_for) == pytest.approx(1e12)
