"""Sums against the same problems with a slack for each sample, solved by Clarabel."""

import inspect

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import raymd
from raymd import Linear, Norms, Problem, Quadratics, Sum
from raymd.programs.proof.scales import Scaling
from raymd.programs.solving import repair
from raymd.programs.sums.damping import Damping
from raymd.programs.sums.newton import Newton
from tests.programs.disguised_sums import DisguisedSums, outcome
from tests.runs.test_verify import change_column

RNG = np.random.default_rng(0)
COUNT, SIZE = 1200, 4
G = (RNG.normal(size=(COUNT, SIZE)) + 1) * [1, 30, 0.05, 1]
H = G @ [1, 0.1, -20, 0] + RNG.standard_t(3, COUNT)
WEIGHTS, GROUPS = RNG.uniform(0, 2, COUNT), RNG.choice(["b", "c", "a"], COUNT)
F, D = RNG.normal(size=(400, 2, SIZE)), RNG.normal(size=(400, 2))
UNIT = np.eye(SIZE)


def norms(x):
    return cp.norm(cp.vstack([F[:, 0] @ x + D[:, 0], F[:, 1] @ x + D[:, 1]]), axis=0)


def by_group(values):
    return cp.hstack([cp.sum(values[label == GROUPS]) for label in "abc"])


def fit():
    return Problem(Sum(Linear.equal(G, H)))


# Each with its objective and its constraints, as CVXPY states them.
CASES = {
    "L1 fit": (fit, lambda x: [cp.norm1(G @ x - H)]),
    "sparse, weighted, on a simplex": (
        lambda: Problem(Sum(Linear.equal(sp.csr_array(G), H), WEIGHTS), domain=raymd.Simplex()),
        lambda x: [WEIGHTS @ cp.abs(G @ x - H), x >= 0, cp.sum(x) == 1],
    ),
    "hinge plus a quadratic": (
        lambda: Problem(Sum(Linear(-G, -H), 0.1, "hinge", plus=Quadratics(UNIT))),
        lambda x: [0.1 * cp.sum(cp.pos(H - G @ x)) + cp.sum_squares(x) / 2],
    ),
    "dead band plus an L1 norm": (
        lambda: Problem(
            Sum(Linear.between(G, H - 1, H + 1), 1, "hinge", plus=Sum(Linear.equal(UNIT, 0), 9))
        ),
        lambda x: [cp.sum(cp.pos(cp.abs(G @ x - H) - 1)) + 9 * cp.norm1(x)],
    ),
    "worst group plus a norm": (
        lambda: Problem(Sum(Linear.equal(G, H), groups=GROUPS, plus=Norms(UNIT))),
        lambda x: [cp.max(by_group(cp.abs(G @ x - H))) + cp.norm(x)],
    ),
    "groups as constraints": (
        lambda: Problem(
            Linear([1, 1, 0, -1]),
            [Linear(-UNIT, 30), Sum(Linear.equal(G, H), groups=GROUPS, plus=Linear([0] * 4, 600))],
        ),
        lambda x: [x @ [1, 1, 0, -1], x >= -30, by_group(cp.abs(G @ x - H)) <= 600],
    ),
    "logistic in a ball": (
        lambda: Problem(Sum(Linear(-G * np.sign(H)[:, None]), loss="logistic"), None, raymd.Ball()),
        lambda x: [cp.sum(cp.logistic(-cp.multiply(np.sign(H), G @ x))), cp.norm(x) <= 1],
    ),
    "norms": (lambda: Problem(Sum(Norms(F, D))), lambda x: [cp.sum(norms(x))]),
    "distances": (
        lambda: Problem(Sum(Norms(UNIT, -G), WEIGHTS)),
        lambda x: [WEIGHTS @ cp.norm(cp.reshape(x, (1, SIZE), order="C") - G, axis=1)],
    ),
    "hinge of norms": (
        lambda: Problem(Sum(Norms(F, D, b=1.0), loss="hinge", plus=Linear([50, 0, 0, 0]))),
        lambda x: [cp.sum(cp.pos(norms(x) - 1)) + 50 * x[0]],
    ),
    "hinge of quadratics": (
        lambda: Problem(
            Sum(Quadratics.from_factors(F, G[:400] / 9, -1), loss="hinge", plus=Linear([90] * 4))
        ),
        lambda x: [
            cp.sum(cp.pos(((F[:, 0] @ x) ** 2 + (F[:, 1] @ x) ** 2) / 2 - G[:400] @ x / 9 - 1))
            + 90 * cp.sum(x)
        ],
    ),
    "sum of sums": (
        lambda: Problem(
            Sum(Sum(Linear.equal(G, H), 1, None, GROUPS, Linear([0] * 4, 300)), [1, 2, 3], "hinge")
        ),
        lambda x: [np.array([1, 2, 3]) @ cp.pos(by_group(cp.abs(G @ x - H)) - 300)],
    ),
}


def reference(name):
    objective, *rules = CASES[name][1](cp.Variable(SIZE))
    return cp.Problem(cp.Minimize(objective), rules).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("name", CASES)
def test_against_clarabel(name, tmp_path):
    result = raymd.solve(CASES[name][0](), out=tmp_path / "run")
    assert result.status == "optimal" and result.fun == pytest.approx(reference(name), rel=3e-6)
    assert result.method == ("cutting-planes" if name == "sum of sums" else "newton")
    assert (verification := raymd.verify(tmp_path / "run")), verification
    CASES[name][0]().save(tmp_path / "saved", format="parquet")
    assert raymd.solve(raymd.load_problem(tmp_path / "saved")).digest == result.digest


@pytest.mark.parametrize("method", ["primal-dual", "cutting-planes"])
@pytest.mark.parametrize("name", ["L1 fit", "groups as constraints", "logistic in a ball"])
def test_the_other_working_set_methods(name, method, tmp_path):
    result = raymd.solve(CASES[name][0](), method, out=tmp_path)
    assert (result.status, result.method) == ("optimal", method) and raymd.verify(tmp_path)
    assert result.fun == pytest.approx(reference(name), rel=3e-6)


@pytest.mark.parametrize("method", ["adaptive", "partial", "restart"])
def test_the_papers_methods(method, tmp_path):
    """The mean of |x - k / 50|, k = 0..50, plus x^2, with mean(max(0.3 - x, 0)) <= 0: x = 0.3."""
    points = np.arange(51) / 50
    objective = Sum(Linear.equal(np.ones((51, 1)), points), 1 / 51, plus=Quadratics([[2.0]]))
    rule = Sum(Linear(-np.ones((4, 1)), -0.3), 1 / 4, "hinge")
    problem = Problem(objective, rule, raymd.Box(0, 0.5))
    result = raymd.solve(problem, method, eps=0.03, out=tmp_path)
    assert result.status == "eps_solution" and result.max_violation <= 0.03
    assert result.fun <= np.abs(0.3 - points).mean() + 0.09 + 2 * 0.03 and raymd.verify(tmp_path)


def test_samples_from_a_callback(tmp_path):
    def rows(x, indices):
        return G[indices] @ x - H[indices], G[indices]

    own = raymd.Callback(rows, rows=COUNT, dimension=SIZE)
    problem = Problem(Sum(own, 2, "hinge", plus=Linear(-G.sum(axis=0), -H.sum())))
    result = raymd.solve(problem, out=tmp_path)
    assert result.fun == pytest.approx(reference("L1 fit"), rel=3e-6)
    assert result.status == "optimal" and raymd.verify(tmp_path, problem=problem)


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9, 1.0])
@pytest.mark.slow(after=2)
def test_many_samples_on_their_kinks(share, tmp_path):
    """Where most are fitted exactly, the L1 fit is the true one."""
    rng = np.random.default_rng(1)
    data, truth = rng.integers(-3, 4, (20_000, 5)), np.array([1, -2, 3, 0, 5])
    errors = rng.normal(size=len(data)) * 9 * (rng.random(len(data)) > share)
    result = raymd.solve(Problem(Sum(Linear.equal(data, data @ truth + errors))), out=tmp_path)
    assert result.status == "optimal" and result.x == pytest.approx(truth, abs=1e-6)
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (lambda: Problem(None, Sum(Linear.equal(G, H), plus=Linear([0] * 4, 900))), "infeasible"),
        (
            lambda: Problem(Sum(Linear(G, H), 1e-3, "hinge", None, Linear([-9, 0, 0, 0]))),
            "unbounded",
        ),
    ],
)
def test_no_optimum(problem, status, tmp_path):
    assert raymd.solve(problem(), out=tmp_path).status == status and raymd.verify(tmp_path)


def test_verify_sums_the_samples_itself(tmp_path):
    result = raymd.solve(fit(), out=tmp_path)
    weights = result.tables["samples"]["weight"].to_numpy()
    change_column(tmp_path, "samples", "weight", np.where(weights % 1 > 0, weights / 2, weights))
    failed = {check.name for check in raymd.verify(tmp_path).checks if not check.passed}
    assert {"what f can gain", "stationarity"} <= failed


def test_the_same_x_on_any_threads_and_after_a_resume(tmp_path):
    rng = np.random.default_rng(2)
    data = rng.normal(size=(300_000, 16))
    problem = Problem(Sum(Linear.equal(data, data.sum(axis=1) + rng.laplace(size=len(data)))))
    alone = raymd.solve(problem, threads=1)
    stopped = raymd.solve(problem, threads=3, max_steps=2, out=tmp_path)
    assert stopped.status == "limit" and alone.fun < stopped.fun < 1.1 * alone.fun
    assert np.array_equal(raymd.resume(tmp_path, threads=2).x, alone.x)
    assert len(alone.tables["samples"]) < 1000


def test_a_warm_start_saves_steps():
    def tuned(price):
        return Problem(Sum(Linear(-G, -H), price, "hinge", plus=Quadratics(UNIT)))

    cold, warm = raymd.solve(tuned(1.01)), raymd.solve(tuned(1.01), x0=raymd.solve(tuned(1)))
    assert warm.success and warm.fun == pytest.approx(cold.fun, rel=2e-6)
    assert warm.steps <= cold.steps / 2


@pytest.mark.parametrize("first", range(0, 24, 8))
@pytest.mark.slow(after=1)
def test_disguised_sums(first):
    found = [outcome(seed) for seed in range(first + 1, first + 9)]
    assert set(found) <= {"right", "undecided"} and found.count("right") >= 7


@pytest.mark.parametrize("seed", [12219, 13343])
@pytest.mark.slow(after=1)
def test_tangents_from_far_along_a_ray_prove_no_infeasibility(seed, monkeypatch):
    monkeypatch.setattr(Newton, "_drop_far_tangents", lambda newton, has_moved: None)
    assert outcome(seed) in ("right", "undecided")


@pytest.mark.parametrize("length", [1e100, 1e170, 1e300, np.nan])
def test_a_step_that_overflows_is_not_taken(length, monkeypatch):
    aim, widths = Damping.aim, []

    def overshooting(damping, sample, units, centre, x):
        if len(widths) == 1:
            x[:] = length * np.array([1.0, -0.1])
        aim(damping, sample, units, centre, x)
        widths.append(damping.width)

    monkeypatch.setattr(Damping, "aim", overshooting)
    times = np.linspace(1, 3, 2001)
    readings = 2 * times + 5 + 40 * (np.arange(len(times)) % 10 == 5)
    fit = raymd.Linear.equal(np.column_stack([times, np.ones_like(times)]), readings)
    result = raymd.solve(raymd.Problem(raymd.Sum(fit)))
    assert len(widths) > 2 and np.isfinite(widths).all()
    assert result.status == "optimal" and result.fun == pytest.approx(200 * 40, rel=1e-6)


def test_steps_that_get_lost_along_a_ray_return_and_find_it():
    assert outcome(63283) == "right"


def test_a_contradiction_of_lost_tangents_fails_verification(monkeypatch, tmp_path):
    problem = DisguisedSums(63283).problem
    with monkeypatch.context() as unguarded:
        unguarded.setattr(Scaling, "is_lost", lambda scaling, x: False)
        unguarded.setattr(Scaling, "beyond_the_data", lambda scaling, x: 0 * x)
        if raymd.solve(problem, max_steps=20, out=tmp_path).status != "infeasible":
            pytest.skip("this machine's rounding fakes no contradiction")
    assert not raymd.verify(tmp_path)


@pytest.mark.parametrize("seed", [201391, 201739])
def test_verify_rebuilds_a_contradiction_that_was_found_along_a_ray(seed):
    assert outcome(seed, is_barred=True) in ("right", "undecided")


@pytest.mark.parametrize("loss", ["hinge", "logistic"])
@pytest.mark.parametrize("angle", [3e-4, 1e-4])
def test_limits_that_contradict_each_other_only_far_out(angle, loss, tmp_path):
    """A loss is at least its row, so the wedge needs u >= 0.6 / angle; the third allows less."""
    rng = np.random.default_rng(0)
    u, v = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0][:2]

    def mean_loss_below(row, side):
        rows = Linear(np.tile(row, (1000, 1)), side + rng.uniform(0, 0.1, 1000))
        return Sum(rows, 1e-3, loss, plus=Linear(0 * row, 0.3))

    cost = Sum(Linear.equal(rng.normal(size=(5000, SIZE)), rng.normal(size=5000)))
    wedge = [mean_loss_below(sign * v - angle * u, -1.0) for sign in (1, -1)]
    problem = Problem(cost, [*wedge, mean_loss_below(u, 0.5 / angle)])
    assert raymd.solve(problem, max_steps=15, out=tmp_path).status == "infeasible"
    assert raymd.verify(tmp_path)


@pytest.mark.slow
def test_verify_allows_for_a_quadratic_sample_that_its_rounding_moves_across_the_kink():
    assert outcome(111603) in ("right", "undecided")


@pytest.mark.slow
def test_verify_finds_the_side_of_a_quadratic_hinge_whose_terms_cancel():
    assert outcome(156095, is_barred=True) in ("right", "undecided")


def test_no_tangent_is_kept_from_just_beside_the_apex_of_a_norm():
    assert outcome(121266) in ("right", "undecided")


@pytest.mark.parametrize("method", ["auto", "cutting-planes"])
def test_a_heavy_point_far_from_the_origin_is_the_geometric_median(method, tmp_path):
    points = np.random.default_rng(1).normal(size=(20, 2)) * 10 + 1e6
    weights = np.append(20.0, np.ones(19))  # more than all others together
    distances = Sum(Norms(np.tile(np.eye(2), (20, 1, 1)), -points), weights)
    result = raymd.solve(Problem(distances), method, max_steps=200, out=tmp_path)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert result.fun == pytest.approx(np.linalg.norm(points - points[0], axis=1).sum(), rel=2e-6)


def test_verify_finds_the_slope_of_a_logistic_loss_whose_quadratic_cancels():
    assert outcome(60458) == "right"


@pytest.mark.parametrize("seed", [10581, 12242, 12316, 12377])
@pytest.mark.slow(after=1)
def test_verify_agrees_where_samples_lie_on_their_kinks(seed):
    assert outcome(seed) in ("right", "undecided")


@pytest.mark.parametrize("seed", [10186, 11342, 13834, 14138])
def test_verify_accepts_a_narrow_contradiction(seed):
    assert outcome(seed) in ("right", "undecided")


@pytest.mark.parametrize("seed", [12589, 20045])
def test_verify_agrees_where_the_gap_is_as_small_as_the_rounding_of_a_sum(seed):
    assert outcome(seed) in ("right", "undecided")


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("seed", [21899, 22447])
def test_a_point_far_along_a_ray_is_no_optimum(seed):
    assert outcome(seed) in ("right", "undecided")


def test_the_rounding_of_a_sum_hides_no_slack():
    assert outcome(30245) in ("right", "undecided")


@pytest.mark.parametrize("seed", [30396, 40061])
def test_a_limit_on_a_sum_of_many_samples_is_met_closely(seed):
    assert outcome(seed) == "right"


def test_a_point_whose_verdict_waits_is_kept_by_a_stop(tmp_path):
    problem = DisguisedSums(30396).problem
    whole = raymd.solve(problem)
    stops = {n: raymd.solve(problem, max_steps=n) for n in range(1, whole.steps)}
    errors = {n: max(stop.summary["residuals"].values()) for n, stop in stops.items()}
    best = min(errors, key=errors.get)
    assert stops[best].status == "limit" and errors[best] < 1e-6
    raymd.solve(problem, max_steps=best, out=tmp_path)
    assert raymd.verify(tmp_path)
    assert np.array_equal(raymd.resume(tmp_path, max_steps=150).x, whole.x)


def test_a_ray_is_repaired_where_the_svd_does_not_converge(monkeypatch):
    least_squares, refused = np.linalg.lstsq, []

    def failing_in_repairs(*arguments, **options):
        if inspect.currentframe().f_back.f_code.co_filename != repair.__file__:
            return least_squares(*arguments, **options)
        refused.append(True)
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "lstsq", failing_in_repairs)
    assert outcome(15) == "right"
    assert refused


@pytest.mark.parametrize("seed", [31543, 60511])
def test_the_point_beside_a_ray_is_feasible(seed):
    assert outcome(seed) in ("right", "undecided")


def test_a_bound_over_a_vast_box_allows_for_the_rounding_of_every_row():
    assert outcome(10328) == "right"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rows": G}, "rows is of type ndarray"),
        ({"weights": -WEIGHTS}, "weights, row 0, is -.* not be convex"),
        ({"weights": [1, 2]}, r"weights has shape \(2,\)"),
        ({"weights": np.nan}, "weights, row 0, holds NaN"),
        ({"loss": "hinje"}, "did you mean 'hinge'"),
        ({"groups": [1, 2]}, r"groups has shape \(2,\)"),
        ({"groups": [1.0, np.nan] * 600}, "groups, row 1, has no label"),
        ({"groups": ["a", None] * 600}, "groups, row 1, has no label"),
        ({"plus": Linear(UNIT)}, "plus has 4 rows"),
        ({"plus": Linear([1, 1])}, "2 and 4 variables"),
    ],
)
def test_bad_sums(arguments, words):
    with pytest.raises(raymd.InputError, match=words):
        Sum(**{"rows": Linear(G, H)} | arguments)
