import cvxpy as cp
import numpy as np
import pytest

import raymd

GROUPS = [[0, 1, 2], [3], [4, 5], [6, 7, 8]]


def square(x):
    return cp.reshape(x, (3, 3), order="C")


SETS = {
    "space": (raymd.Euclidean(), lambda x: []),
    "box": (
        raymd.Box(-0.2, np.linspace(0, 1, 9)),
        lambda x: [x >= -0.2, x <= np.linspace(0, 1, 9)],
    ),
    "ball": (raymd.Ball(0.7, np.full(9, 0.1)), lambda x: [cp.norm(x - 0.1) <= 0.7]),
    "simplex": (raymd.Simplex(2), lambda x: [x >= 0, cp.sum(x) == 2]),
    "l1": (raymd.L1Ball(1.5), lambda x: [cp.norm1(x) <= 1.5]),
    "groups": (raymd.GroupBall(GROUPS, 1.5), lambda x: [sum(cp.norm(x[g]) for g in GROUPS) <= 1.5]),
    "nuclear": (raymd.NuclearBall((3, 3), 1.5), lambda x: [cp.normNuc(square(x)) <= 1.5]),
    "spectahedron": (
        raymd.Spectahedron(3),
        lambda x: [square(x) == square(x).T, square(x) >> 0, cp.trace(square(x)) == 1],
    ),
}


def walk(geometry, rng):
    x = geometry.start(9)
    for _ in range(3):
        x = geometry.mirror_step(x, rng.normal(size=9) * rng.choice([0.1, 1, 4]) / 2)
    return x


@pytest.mark.parametrize("name", SETS)
def test_strong_convexity_and_lemma_1(name):
    geometry, rng = SETS[name][0], np.random.default_rng(0)
    for _ in range(150):
        x, y, p = walk(geometry, rng), walk(geometry, rng), rng.normal(size=9) * rng.uniform(0, 3)
        after = geometry.mirror_step(x, p)
        assert np.abs(geometry.project(after) - after).max() < 1e-9
        assert geometry.divergence(x, y) >= geometry.norm(x - y) ** 2 / 2 - 1e-9
        assert geometry.divergence(geometry.start(9), y) <= geometry.theta0_sq(9) + 1e-9
        assert p @ (x - y) <= geometry.dual_norm(p) * geometry.norm(x - y) + 1e-9
        drop = geometry.divergence(x, y) - geometry.divergence(after, y)
        assert p @ (x - y) <= geometry.dual_norm(p) ** 2 / 2 + drop + 1e-7


@pytest.mark.parametrize("name", SETS)
def test_every_method_on_every_set(name):
    (geometry, rules), rng = SETS[name], np.random.default_rng(1)
    target, G = rng.normal(size=9), rng.normal(size=(6, 9)) / 3
    h = G @ geometry.start(9) + 0.1
    x = cp.Variable(9)
    goal = cp.Minimize(cp.sum_squares(x) / 2 - target @ x)
    optimum = cp.Problem(goal, [G @ x <= h, *rules(x)]).solve(solver="CLARABEL")
    problem = raymd.Problem(raymd.Quadratics(np.eye(9), target), raymd.Linear(G, h), geometry)
    for method in ("auto", "primal-dual"):
        result = raymd.solve(problem, method)
        assert result.status == "optimal" and result.fun == pytest.approx(optimum, rel=2e-6)
        assert result.lower_bound is None or result.lower_bound <= optimum + 1e-7
    theta = {"theta0_sq": x.value @ x.value} if name == "space" else {}
    gradient = np.linalg.norm(x.value - target)
    for method in ("adaptive", "partial"):
        result = raymd.solve(problem, method, eps=0.08, **theta)
        reach = 0.08 / (result.lipschitz or 1)
        assert result.status == "eps_solution" and result.max_violation <= 0.08
        assert result.fun <= optimum + gradient * reach + reach**2 / 2
    result = raymd.solve(
        problem, "restart", eps=0.04, radius=np.linalg.norm(x.value - geometry.start(9)) * 1.01
    )
    assert result.fun <= optimum + 0.04 and result.max_violation <= 0.04


class Stretched(raymd.Geometry):
    """All of R^2 in the norm sqrt(x1^2 + 4 x2^2)."""

    def start(self, dimension):
        return np.zeros(dimension)

    def mirror_step(self, x, p):
        return x - p / [1, 4]

    def dual_norm(self, p):
        return np.sqrt(p @ (p / [1, 4]))


@pytest.mark.parametrize("method", ["auto", "partial"])
def test_a_users_own_geometry(method):
    problem = raymd.Problem(
        raymd.Quadratics(np.eye(2), [2, 2]), raymd.Linear([1, 1], 2), Stretched()
    )
    result = raymd.solve(problem, method, eps=0.05, theta0_sq=2.5)
    assert result.method == method.replace("auto", "adaptive")
    assert result.x == pytest.approx([1, 1], abs=0.1)
