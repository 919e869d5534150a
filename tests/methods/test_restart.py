import json
import math

import cvxpy as cp
import numpy as np
import pyarrow.feather
import pytest

import raymd
from tests.support import cli


def strongly_convex(seed, size=3):
    """Pieces and constraints with all eigenvalues from 1 up, and the solution by another solver."""
    rng = np.random.default_rng(seed)
    x, families, maxima = cp.Variable(size), [], []
    for pull, offset in ((1.0, 0.0), (0.0, -0.2)):
        F = rng.normal(size=(5, size, size)) / 4
        A, b = np.eye(size) + F.transpose(0, 2, 1) @ F, rng.normal(size=(5, size)) / 5 + pull
        families.append(raymd.Quadratics(A, b, offset))
        maxima.append(
            cp.max(
                cp.hstack(
                    [cp.quad_form(x, a) / 2 - v @ x + offset for a, v in zip(A, b, strict=True)]
                )
            )
        )
    optimum = cp.Problem(cp.Minimize(maxima[0]), [maxima[1] <= 0]).solve(solver="CLARABEL")
    return raymd.Problem(*families), x.value, optimum


@pytest.mark.parametrize("seed", range(5))
def test_theorem_3(seed, tmp_path):
    problem, best, optimum = strongly_convex(seed)
    eps, mu, radius = 1e-3, 1.0, 2.0
    result = raymd.solve(
        problem, "restart", eps=eps, mu=mu, x0=np.full(3, -0.3), radius=radius, out=tmp_path
    )
    assert result.status == "eps_solution" and result.guarantee.startswith("Theorem 3")
    assert np.sum((result.x - best) ** 2) <= 2 * eps / mu
    assert result.fun - optimum <= eps and result.max_violation <= eps

    stages = pyarrow.feather.read_table(tmp_path / "stages.arrow").to_pylist()
    assert [row["p"] for row in stages] == list(
        range(1, math.ceil(math.log2(mu * radius**2 / (2 * eps))) + 1)
    )
    for row in stages:
        assert row["R_p"] ** 2 == pytest.approx(radius**2 / 2 ** row["p"])
        assert row["eps_p"] == pytest.approx(mu * row["R_p"] ** 2 / 2)
        assert np.linalg.norm(row["x_p"] - best) <= row["R_p"]
        assert max(row["f"] - optimum, row["g"]) <= row["eps_p"]
    assert sum(row["steps_p"] for row in stages) == result.steps
    assert stages[-1]["x_p"] == result.x.tolist()
    assert raymd.verify(tmp_path)


def test_the_guarantee_is_not_claimed_where_its_assumptions_fail():
    """The solution is (1, 0), with multiplier 1."""
    problem = raymd.Problem(raymd.Quadratics(np.eye(2), [2, 0]), raymd.Linear([1, 0], 1))
    settings = {"method": "restart", "eps": 1e-3, "radius": 2}
    assert raymd.solve(problem, **settings).guarantee.startswith("none: the constraints")
    assert raymd.solve(problem, mu=5, **settings).guarantee.startswith("none: the objective")
    bounded = raymd.solve(problem, multiplier_bound=1, **settings)
    assert bounded.guarantee.startswith("Theorem 3") and np.sum((bounded.x - [1, 0]) ** 2) <= 2e-3


def test_constants_are_asked_for_by_name():
    with pytest.raises(raymd.InputError, match="radius"):
        raymd.solve(raymd.Problem(raymd.Quadratics(np.eye(2))), "restart")
    with pytest.raises(raymd.InputError, match="needs mu"):
        raymd.solve(raymd.Problem(raymd.Linear([1, 1])), "restart", radius=1)


def test_from_the_command_line(tmp_path):
    problem, _, optimum = strongly_convex(0)
    problem.save(tmp_path)
    run = cli(
        "solve",
        tmp_path,
        "--method",
        "restart",
        "--eps",
        1e-3,
        "--radius",
        2,
        "--x0",
        "0,0,0",
        "--json",
    )
    assert run.exit_code == 0
    assert json.loads(run.stdout)["objective"] <= optimum + 1e-3
