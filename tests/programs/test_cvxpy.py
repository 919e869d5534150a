import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

from raymd import RayMD

X = np.random.default_rng(0).normal(size=(60, 3))
Y = X @ [1, 2, 3] + np.random.default_rng(1).normal(size=60)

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
    and "bound_attr" not in name  # these insist on how bounds are passed; see below
]


@pytest.mark.parametrize("standard_test", STANDARD)
def test_cvxpys_own_tests(standard_test):
    standard_test(solver=RayMD())


@pytest.mark.parametrize("name", ["lp_7", "lp_bound_attr", "qp_bound_attr"])
def test_cvxpys_other_problems(name):
    helper = getattr(helpers, name)()
    helper.solve(RayMD())
    helper.verify_objective(places=4)
    if name != "lp_7":
        helper.verify_primal_values(places=4)
        helper.verify_dual_values(places=4)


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


def test_a_warm_start_brings_the_multipliers_and_needs_no_kept_solver():
    x, limit = cp.Variable(3), cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(cp.norm1(X @ x - Y)), [cp.sum(x) <= limit])
    problem.solve(solver=RayMD("primal-dual"))
    cold = problem.solver_stats.num_iters
    problem.solve(solver=RayMD("primal-dual"), warm_start=True)
    assert problem.status == "optimal" and problem.solver_stats.num_iters == 0 < cold
    limit.value = 2.001
    warm = problem.solve(solver=RayMD("primal-dual"), warm_start=True)
    assert warm == pytest.approx(problem.solve(solver="CLARABEL"), rel=2e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_given_value_is_the_start():
    x = cp.Variable(2, value=[3.0, 4.0])
    cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0]).solve(solver=RayMD(), warm_start=True, max_steps=0)
    assert x.value.tolist() == [3, 4]


def test_the_method_can_be_chosen():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1])
    for settings in (
        {"solver": RayMD("primal-dual")},
        {"solver": RayMD(), "raymd_method": "primal-dual"},
    ):
        assert problem.solve(warm_start=False, **settings) == pytest.approx(-np.sqrt(2))
        assert not problem.solver_stats.extra_stats.polished


def test_psd_wrap_vouches_for_a_rounded_covariance():
    covariance = np.cov(np.random.default_rng(0).normal(size=(12, 5))).round(5)
    assert np.linalg.eigvalsh(covariance)[0] < -1e-6
    w = cp.Variable(12)
    risk = cp.quad_form(w, cp.psd_wrap(covariance))
    problem = cp.Problem(cp.Minimize(risk - np.arange(12) @ w / 9), [cp.sum(w) == 1, w >= 0])
    assert problem.solve(solver=RayMD()) == pytest.approx(
        problem.solve(solver="CLARABEL"), rel=1e-5
    )


def matrix(w):
    return cp.reshape(X[:6] @ w - Y[:6], (2, 3), order="C")


# Each is an objective, or that and constraints, in w and the residuals r.
MODELS = {
    "least squares": lambda w, r: cp.sum_squares(r),
    "ridge": lambda w, r: cp.sum_squares(r) + 3 * cp.sum_squares(w),
    "lasso": lambda w, r: cp.sum_squares(r) + 40 * cp.norm1(w),
    "square-root lasso": lambda w, r: cp.norm(r) + cp.norm1(w),
    "least deviations": lambda w, r: cp.norm1(r),
    "weighted minimax": lambda w, r: cp.norm_inf(cp.multiply(np.linspace(1, 2, 60), r)),
    "quantile": lambda w, r: cp.sum(cp.maximum(-0.8 * r, 0.2 * r)),
    "hinge": lambda w, r: cp.sum(cp.pos(1 - cp.multiply(np.sign(Y), X @ w))) + cp.sum_squares(w),
    "squared hinge": lambda w, r: cp.sum_squares(cp.pos(r)) + cp.norm1(w - 4),
    "huber": lambda w, r: cp.sum(cp.huber(r, 0.5)),
    "scalene": lambda w, r: cp.sum(cp.scalene(r, 2, 3)),
    "negative part": lambda w, r: cp.sum(cp.neg(r)) + cp.sum(cp.abs(2 * w)),
    "3-norm": lambda w, r: cp.pnorm(r, 3),
    "power 1.5": lambda w, r: cp.sum(cp.power(cp.abs(r), 1.5)),
    "power 4": lambda w, r: cp.sum(cp.power(r, 4)),
    "largest five": lambda w, r: cp.sum_largest(cp.abs(r), 5),
    "smallest five": lambda w, r: (-cp.sum_smallest(r, 5), [cp.norm(w) <= 2]),
    "value at risk": lambda w, r: cp.cvar(cp.abs(r), 0.75),
    "sorted weights": lambda w, r: cp.dotsort(cp.abs(r), [3, 2, 1]),
    "range": lambda w, r: cp.max(r) - cp.min(r),
    "total variation": lambda w, r: cp.tv(r) + cp.norm(w),
    "running maximum": lambda w, r: cp.sum(cp.cummax(cp.abs(r))),
    "running sums": lambda w, r: cp.norm1(cp.cumsum(r)),
    "deviation": lambda w, r: cp.std(r),
    "group norm": lambda w, r: cp.mixed_norm(matrix(w), 2, 1),
    "Frobenius": lambda w, r: cp.norm(matrix(w), "fro") + cp.max(cp.abs(matrix(w))),
    "ratio": lambda w, r: (cp.quad_over_lin(r, w[0]), [w[0] <= 5]),
    "reciprocal": lambda w, r: cp.sum(cp.inv_pos(w)) + cp.norm(r),
    "roots": lambda w, r: (-cp.sum(cp.sqrt(w)), [cp.norm1(r) <= 90]),
    "geometric mean": lambda w, r: (-cp.geo_mean(w), [np.abs(X) @ w <= 3]),
    "harmonic mean": lambda w, r: (-cp.harmonic_mean(w), [cp.norm(r) <= 12]),
    "least of two": lambda w, r: (-cp.sum(cp.minimum(2 * w, 1 - w)), [cp.abs(w[0] - w[1]) <= 1]),
    "portfolio": lambda w, r: (cp.quad_form(w, np.cov(X.T)) - w[2], [cp.sum(w) == 1, w >= 0]),
    "risk limit": lambda w, r: (-w[2], [cp.quad_form(w, np.cov(X.T)) <= 0.5, cp.sum(w) == 1]),
    "exact fit": lambda w, r: cp.norm(r[:3]),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:.*approximated")
def test_models_from_cvxpys_atoms_agree_with_clarabel(name):
    w = cp.Variable(3)
    model = MODELS[name](w, X @ w - Y)
    goal, rules = model if isinstance(model, tuple) else (model, [])
    problem = cp.Problem(cp.Minimize(goal), rules)
    expected = problem.solve(solver="CLARABEL")
    w.value = None  # CVXPY's cvar fails on a variable that has a value
    problem = cp.Problem(cp.Minimize(goal), rules)
    value = problem.solve(solver=RayMD(), warm_start=False, max_steps=5000)
    assert problem.status == "optimal" and value == pytest.approx(expected, rel=2e-6, abs=1e-7)
