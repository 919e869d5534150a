import math

import cvxpy as cp
import numpy as np
import pytest

import raymd
from tests.reference import paper
from tests.support import assert_encloses, cantilever, random_program

METHODS = ["adaptive", "partial"]


class Instance:
    """Pieces and constraints, many enough that look-ahead sees only some of them."""

    def __init__(self, seed, size=4, pieces=160, rows=400):
        rng = np.random.default_rng(seed)
        self.F = rng.normal(size=(pieces, size, size)) / 2
        self.A = self.F.transpose(0, 2, 1) @ self.F
        self.b, self.alpha = (
            rng.normal(size=(pieces, size)) + 4 * np.eye(size)[0],
            rng.normal(size=pieces) / 4,
        )
        self.G = rng.normal(size=(rows, size)) / 2
        self.h = self.G.mean(axis=1) + rng.uniform(0.05, 0.6, rows)
        self.f = paper.maximum_of_quadratics(self.A, self.b, self.alpha)
        self.g = paper.maximum_of_linear(self.G, self.h)

    def problem(self, domain):
        return raymd.Problem(
            raymd.Quadratics(self.A, self.b, self.alpha), raymd.Linear(self.G, self.h), domain
        )

    def solution(self, radius):
        x = cp.Variable(self.G.shape[1])
        values = [
            cp.sum_squares(F @ x) / 2 - b @ x + a
            for F, b, a in zip(self.F, self.b, self.alpha, strict=True)
        ]
        rules = [self.G @ x <= self.h, cp.norm(x) <= radius]
        cp.Problem(cp.Minimize(cp.max(cp.hstack(values))), rules).solve(solver="CLARABEL")
        return x.value


def entropic(x, p):
    return x * np.exp(-p) / (x @ np.exp(-p))


SET_UPS = {
    "space": (None, np.zeros(4), lambda x, p: x - p, 2),
    "box": (raymd.Box(0.1, 0.3), np.full(4, 0.1), lambda x, p: np.clip(x - p, 0.1, 0.3), 2),
    "ball": (
        raymd.Ball(0.5),
        np.zeros(4),
        lambda x, p: (x - p) / max(1, 2 * np.linalg.norm(x - p)),
        2,
    ),
    "simplex": (raymd.Simplex(), np.full(4, 0.25), entropic, np.inf),
}


@pytest.mark.parametrize("name", SET_UPS)
@pytest.mark.parametrize("method", METHODS)
def test_step_for_step_with_the_paper(method, name):
    instance, (domain, start, mirror, order) = Instance(1), SET_UPS[name]
    arguments = [instance.f, instance.g, start, mirror, lambda p: np.linalg.norm(p, order), 0.05]
    # Each theta0_sq ends the same walk at another step.
    for theta0_sq in (0.1, 0.33, 0.71):
        if method == "adaptive":
            productive, steps = paper.algorithm_1(*arguments, theta0_sq)
        else:
            lipschitz = np.linalg.norm(instance.G, order, axis=1).max()
            productive, steps = paper.algorithm_2(*arguments, theta0_sq, lipschitz)
        result = raymd.solve(instance.problem(domain), method, eps=0.05, theta0_sq=theta0_sq)
        assert (result.method, result.steps, result.productive_steps) == (
            method,
            steps,
            len(productive),
        )
        np.testing.assert_allclose(
            result.x, min(productive, key=lambda x: instance.f(x)[0]), atol=1e-10
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pieces", [1, 12])  # Corollaries 1 and 2
@pytest.mark.slow(after=4)
def test_theorems_1_and_2_and_their_corollaries(seed, pieces):
    instance, eps, radius = Instance(seed, pieces=pieces, rows=30), 0.04, 1.0
    best = instance.solution(radius)
    lipschitz = np.linalg.norm(instance.G, axis=1).max()
    gradient = np.linalg.norm(instance.A @ best - instance.b, axis=1).max()
    smoothness = np.linalg.eigvalsh(instance.A).max()
    for method, reach, constant in (
        ("adaptive", eps, max(1, lipschitz)),
        ("partial", eps / lipschitz, lipschitz),
    ):
        visited = []

        def watched(x, visited=visited):
            visited.append(x)
            return instance.f(x)

        problem = raymd.Problem(
            raymd.Callback(watched), raymd.Linear(instance.G, instance.h), raymd.Ball(radius)
        )
        result = raymd.solve(problem, method, eps=eps)
        bound = math.ceil(2 * constant**2 * (radius**2 / 2) / eps**2)
        assert result.status == "eps_solution" and result.guarantee.startswith("Theorem")
        assert result.steps <= bound if method == "adaptive" else result.steps == bound
        assert result.productive_steps > 0 and instance.g(result.x)[0] <= eps
        normals = [(instance.f(x)[1], x) for x in visited if instance.g(x)[0] <= eps]
        assert min(p @ (x - best) / np.linalg.norm(p) for p, x in normals) < reach
        assert result.fun - instance.f(best)[0] <= gradient * reach + smoothness * reach**2 / 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem",
    [
        cantilever(8),
        cantilever(8, material={"compression": 0.5, "unit_weight": 0.01}),
        cantilever(8, truss={"objective": "compliance", "volume": 1.0}),
        random_program(domain=raymd.Ball(2)),
        random_program(domain=raymd.L1Ball(1)),
    ],
)
@pytest.mark.slow(after=4)
def test_look_ahead_changes_no_iterate(method, problem):
    on, off = (
        raymd.solve(problem, method, eps=0.1, max_steps=900, look_ahead=flag)
        for flag in (True, False)
    )
    assert np.array_equal(on.x, off.x) and on.x.any()
    assert (on.steps, on.productive_steps, on.objective) == (
        off.steps,
        off.productive_steps,
        off.objective,
    )
    assert on.rounds < off.steps <= off.rounds


@pytest.mark.parametrize("method", METHODS)
def test_a_truss_gets_a_design_and_many_steps_a_round(method):
    result = raymd.solve(cantilever(8), method, eps=0.02)
    assert (result.status, result.tol) == ("optimal", 0.04)
    assert result.steps / result.rounds > 100
    assert_encloses(result, 28.8)


def test_a_zero_objective_subgradient_ends_the_run():
    result = raymd.solve(raymd.Problem(raymd.Quadratics(np.eye(2))), "adaptive", theta0_sq=1)
    assert (result.status, result.steps, result.fun) == ("eps_solution", 1, 0)


def test_a_zero_constraint_subgradient_proves_infeasibility():
    problem = raymd.Problem(raymd.Linear([1, 0]), raymd.Quadratics(np.eye(2), alpha=1))
    assert raymd.solve(problem, "adaptive", theta0_sq=1).status == "infeasible"


@pytest.mark.parametrize(("domain", "status"), [(None, "limit"), (raymd.Ball(1), "infeasible")])
def test_no_productive_step_names_both_causes(domain, status):
    problem = raymd.Problem(raymd.Linear([1, 1]), raymd.Linear([-1, 0], -50), domain)
    result = raymd.solve(problem, "partial", eps=0.1, theta0_sq=0.5)
    assert (
        result.status == status and "infeasible" in result.message and "theta0_sq" in result.message
    )


def test_constants_are_asked_for_by_name():
    problem = raymd.Problem(raymd.Linear([1, 0]), raymd.Quadratics(np.eye(2), alpha=-1))
    with pytest.raises(raymd.InputError, match="theta0_sq"):
        raymd.solve(problem, "adaptive")
    with pytest.raises(raymd.InputError, match="lipschitz"):
        raymd.solve(problem, "partial", theta0_sq=1)
    assert raymd.solve(
        problem, "partial", theta0_sq=1, eps=0.1, lipschitz=0.5
    ).guarantee.startswith("none")


def test_multipliers_come_from_the_step_sums():
    """Minimise x1 + 2 x2 with x >= 1: the multipliers are the costs."""
    problem = raymd.Problem(raymd.Linear([1, 2]), raymd.Linear(-np.eye(2), -1))
    result = raymd.solve(problem, "adaptive", eps=0.002, theta0_sq=2)
    assert result.multipliers == pytest.approx([1, 2], rel=0.01)
