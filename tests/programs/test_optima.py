import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import raymd
from tests.reference import formulas
from tests.support import random_program

METHODS = ["auto", "primal-dual"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["maxquad", "dem", "lq", "hs12", "ksip", "sipow1"])
def test_published_problems(name, method, tmp_path):
    problem, optimum = getattr(formulas, name)()
    result = raymd.solve(problem, method, out=tmp_path)
    assert result.status == "optimal" and (method == "auto" or not result.polished)
    assert result.fun == pytest.approx(optimum, rel=1e-6)
    verification = raymd.verify(tmp_path)
    assert verification, str(verification)


@pytest.mark.parametrize("scale", [1e-7, 1e8])
@pytest.mark.parametrize(
    "make", [formulas.hs12, formulas.ksip, lambda scale=1: formulas.sipow1(scale, 402)]
)
def test_scaled_constraints_give_the_same_point(make, scale):
    plain, scaled = raymd.solve(make()[0]), raymd.solve(make(scale)[0])
    assert scaled.status == "optimal"
    np.testing.assert_allclose(scaled.x, plain.x, atol=1e-6)
    assert scaled.multipliers.sum() * scale == pytest.approx(plain.multipliers.sum(), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_rows_objective_and_lengths_of_any_scale(seed, method):
    rng = np.random.default_rng(seed)
    G, h, c = rng.normal(size=(2000, 8)), rng.uniform(1, 2, 2000), rng.normal(size=8)
    expected = linprog(c, G, h, bounds=(None, None)).x
    rows, cost, length = (
        rng.choice([1e-7, 1, 1e8], 2000),
        [1e-7, 1e8][seed % 2],
        [1e-5, 1e4][seed // 2],
    )
    result = raymd.solve(
        raymd.Problem(raymd.Linear(c * cost), raymd.Linear(G * rows[:, None], h * rows * length)),
        method,
    )
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x / length, expected, atol=1e-6 if method == "auto" else 1e-4)


def random_family(rng, x, feasible):
    """A family in one of its forms, and its rows for CVXPY. All are negative at `feasible`."""
    size, count, form = x.size, int(rng.integers(1, 60)), rng.integers(6)
    b, slack = rng.normal(size=(count, size)), rng.uniform(0.1, 1, count)
    if form == 0:
        G = sp.csr_array(b * (rng.random(b.shape) < 0.6))
        return raymd.Linear(G, G @ feasible + slack), G @ x - G @ feasible - slack
    if form == 1:
        middle = b @ feasible
        return raymd.Linear.between(b, middle - slack, middle + slack), cp.abs(
            b @ x - middle
        ) - slack
    F = [
        rng.normal(size=(rng.integers(1, 4), size)) * (rng.random(size) < 0.7) for _ in range(count)
    ]
    if form == 2:
        d = [rng.normal(size=len(f)) for f in F]
        offset = (
            np.array([np.linalg.norm(f @ feasible + v) for f, v in zip(F, d, strict=True)])
            - b @ feasible / 4
            + slack
        )
        norms = cp.hstack([cp.norm(f @ x + v) for f, v in zip(F, d, strict=True)])
        return raymd.Norms(F, d, b / 4, offset), norms - b @ x / 4 - offset
    alpha = b @ feasible - np.array([np.sum((f @ feasible) ** 2) / 2 for f in F]) - slack
    rows = cp.hstack([cp.sum_squares(f @ x) / 2 for f in F]) - b @ x + alpha
    if form == 3:
        return raymd.Quadratics.from_factors(F, b, alpha), rows
    return raymd.Quadratics(
        [(sp.csr_array if form == 4 else np.array)(f.T @ f) for f in F], b, alpha
    ), rows


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow(after=8)
def test_mixed_families_agree_with_another_solver(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x = cp.Variable(int(rng.integers(3, 9)))
    feasible, line = rng.uniform(-1, 1, x.size), rng.normal(size=x.size)
    pieces, constraints = ([random_family(rng, x, feasible) for _ in range(2)] for _ in range(2))
    rules = [rows <= 0 for _, rows in constraints] + [line @ x == line @ feasible, cp.abs(x) <= 3]
    optimum = cp.Problem(cp.Minimize(cp.max(cp.hstack([rows for _, rows in pieces]))), rules).solve(
        solver="CLARABEL"
    )
    families = [family for family, _ in constraints] + [raymd.Linear.equal(line, line @ feasible)]
    problem = raymd.Problem([family for family, _ in pieces], families, raymd.Box(-3, 3))
    for method in METHODS:
        result = raymd.solve(problem, method, out=tmp_path / method)
        assert result.status == "optimal"
        assert result.fun == pytest.approx(optimum, rel=2e-6, abs=1e-7)
        assert result.lower_bound is None or result.lower_bound <= optimum + 1e-7
        verification = raymd.verify(tmp_path / method)
        assert verification, str(verification)
    stepped = raymd.solve(
        raymd.load_problem(tmp_path / "auto"), "adaptive", eps=0.3, theta0_sq=x.size
    )
    x.value = stepped.x
    assert stepped.fun == pytest.approx(max(rows.value.max() for _, rows in pieces))


@pytest.mark.parametrize("method", METHODS)
def test_multipliers(method):
    """The point of x1 + x2 = 1, x1 >= 2 nearest the origin is (2, -1)."""
    rows = [raymd.Linear.equal([1, 1], 1), raymd.Linear.between(np.eye(2), [2, -9], np.inf)]
    result = raymd.solve(raymd.Problem(raymd.Quadratics(np.eye(2)), rows), method)
    assert result.multipliers == pytest.approx([1, -3, 0], abs=1e-5)
    assert result.piece_weights.tolist() == [1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem",
    [
        raymd.Problem(raymd.Quadratics(np.eye(3))),
        raymd.Problem(raymd.Norms(np.eye(2), [1, 2])),
        raymd.Problem(raymd.Linear([1, 1]), domain=raymd.Box(0)),
        raymd.Problem(raymd.Linear([1, 1]), raymd.Linear(-np.eye(2))),
        raymd.Problem(None, raymd.Linear([[1, 1], [-1, 0]], [-3, 0])),
    ],
)
def test_an_optimum_of_zero(problem, method):
    result = raymd.solve(problem, method, x0=np.ones(problem.dimension))
    assert result.status == "optimal" and abs(result.fun) < 1e-8 and result.max_violation < 1e-5


def far_wall():
    """Thousands of rows near the start never stop x1; only one far away does."""
    G = np.column_stack([np.zeros(5000), np.linspace(1, 2, 5000)])
    return raymd.Problem(raymd.Linear([-1, 0]), [raymd.Linear(G, 1), raymd.Linear([1, 0], 1e5)])


VERDICTS = [
    (raymd.Problem(raymd.Linear([1, 0]), raymd.Linear([[1, 1], [-1, -1]], [1, -2])), "infeasible"),
    (
        raymd.Problem(raymd.Linear([1]), raymd.Linear([[1e-7], [-1e-7]], [1e-7, -2e-7])),
        "infeasible",
    ),
    (raymd.Problem(raymd.Linear([1, 0]), raymd.Linear([0, 0], -1)), "infeasible"),
    (raymd.Problem(raymd.Linear([1, 0]), raymd.Linear([-1, -1], -2), raymd.Ball(1)), "infeasible"),
    (
        raymd.Problem(
            raymd.Linear([1, 0]), raymd.Quadratics([np.eye(2)] * 2, [[0, 0], [3, 0]], [-0.5, 4])
        ),
        "infeasible",
    ),
    (raymd.Problem(raymd.Linear([-1, 0]), raymd.Linear([[0, 1], [0, -1]], [1, -2])), "infeasible"),
    (raymd.Problem(raymd.Linear([1, 1])), "unbounded"),
    (raymd.Problem(raymd.Linear([-1, 0]), raymd.Linear([[1, -1], [0, -1]], [-3, -2])), "unbounded"),
    (raymd.Problem(raymd.Quadratics(np.diag([1, 0]), [1, 1]), domain=raymd.Box(0)), "unbounded"),
    (
        raymd.Problem(raymd.Linear([[0.5, -1], [-0.5, -1]]), raymd.Norms([[1, 0]], a=[0, 1], b=-1)),
        "unbounded",
    ),
    (raymd.Problem(raymd.Quadratics(np.diag([1, 1e-6]), [0, 1])), "optimal"),
    (far_wall(), "optimal"),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("problem", "status"), VERDICTS)
def test_verdicts(problem, status, method, tmp_path):
    result = raymd.solve(problem, method, max_steps=50_000, out=tmp_path)
    assert result.status == status
    verification = raymd.verify(tmp_path)
    assert verification, str(verification)


def test_a_warm_start_is_used():
    problem = random_program()
    first = raymd.solve(problem)
    assert raymd.solve(problem, x0=first, max_steps=0).fun == first.fun
    assert raymd.solve(problem, max_steps=0).fun > first.fun + 0.01


def test_a_callback_stops_the_run():
    seen = []
    result = raymd.solve(
        random_program(),
        "primal-dual",
        tol=1e-12,
        callback=lambda p: seen.append(p) or p.stage == 2,
    )
    assert (result.status, result.stages, result.success) == ("interrupted", 2, False)
    assert [progress.stage for progress in seen] == [1, 2] and seen[-1].steps == result.steps


def test_many_sparse_variables():
    """The increasing sequence nearest a falling one is its mean."""
    size = 900
    target = np.repeat(np.arange(size // 3), 3) + np.tile([0.4, 0.2, 0.0], size // 3)
    steps = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1)
    problem = raymd.Problem(raymd.Quadratics(sp.eye_array(size), target / 100), raymd.Linear(steps))
    for method in METHODS:
        result = raymd.solve(problem, method, tol=1e-8)
        np.testing.assert_allclose(
            100 * result.x, np.repeat(np.arange(size // 3), 3) + 0.2, atol=1e-2
        )


def test_a_warm_start_after_a_small_change_needs_fewer_rounds():
    rng = np.random.default_rng(0)
    factors, slopes, rows = (rng.normal(size=s) for s in ((900, 3, 30), (900, 30), (20_000, 30)))

    def changed(share):
        pieces = raymd.Quadratics.from_factors(factors / 5, slopes / 5 + 0.5)
        return raymd.Problem(pieces, raymd.Linear(rows, 1 + share * rng.normal(size=len(rows))))

    earlier, problem = raymd.solve(changed(0.0)), changed(0.01)
    cold, warm = raymd.solve(problem), raymd.solve(problem, x0=earlier)
    assert warm.success and warm.fun == pytest.approx(cold.fun, rel=2e-6)
    assert warm.steps < cold.steps and warm.rounds < 0.75 * cold.rounds
