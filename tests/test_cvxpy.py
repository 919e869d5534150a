import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

from raymd import RayMD

STANDARD = [
    pytest.param(getattr(group, name), id=name)
    for group in (
        helpers.StandardTestLPs,
        helpers.StandardTestQPs,
        helpers.StandardTestSOCPs,
        helpers.StandardTestInfeasibleProblems,
    )
    for name in vars(group)
    if name.startswith(("test_lp", "test_qp", "test_soc"))
    and name not in ("test_lp_7", "test_soc_exp_mixed")  # for SDPA alone; an exponential cone
]


@pytest.mark.parametrize("standard_test", STANDARD)
def test_cvxpys_own_tests(standard_test):
    standard_test(solver=RayMD())


def test_cvxpys_ill_posed_lp():
    helper = helpers.lp_7()
    helper.solve(RayMD())
    helper.verify_objective(places=4)


def test_statuses():
    x = cp.Variable(2)
    for rules, status, value in (
        ([x >= 1, cp.norm(x) <= 1], "infeasible", np.inf),
        ([x <= 1], "unbounded", -np.inf),
    ):
        problem = cp.Problem(cp.Minimize(cp.sum(x)), rules)
        assert (problem.solve(solver=RayMD()), problem.status, x.value) == (value, status, None)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.Variable(integer=True))).solve(solver=RayMD())


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_warm_start_and_limits():
    x, solver = cp.Variable(3), RayMD()
    problem = cp.Problem(cp.Maximize(7 - cp.sum_squares(x - np.array([1, 2, -3]))), [x >= 0])
    assert problem.solve(solver=solver) == pytest.approx(-2)
    problem.solve(solver=solver, warm_start=True, max_steps=0)
    assert x.value == pytest.approx([1, 2, 0], abs=1e-6)
    problem.solve(solver=solver, warm_start=False, max_steps=0)
    assert problem.status == "user_limit" and not x.value.any()
