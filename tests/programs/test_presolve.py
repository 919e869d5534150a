"""Models with a slack for each sample: the same answers and duals as Clarabel and HiGHS give."""

import cvxpy as cp
import numpy as np
import pytest

import raymd
from tests.support import cli

RNG = np.random.default_rng(0)
COUNT, SIZE = 600, 5
A = (RNG.normal(size=(COUNT, SIZE)) + 1) * [1, 200, 0.01, 1, 5]
B = A @ [1, 0.01, -90, 0, 0.2] + RNG.standard_t(3, COUNT)
SIGNS, GAINS = np.sign(B - np.median(B)), RNG.normal(0.01, 0.1, (COUNT, SIZE))


def explicit(x):
    slack = cp.Variable(COUNT)
    return cp.sum(slack) + cp.norm(x), 3 * slack >= A @ x - B, B - A @ x <= slack


def split(x):
    above, below = cp.Variable(COUNT, nonneg=True), cp.Variable(COUNT)
    return cp.sum(above) + 4 * cp.sum(below), A @ x + 2 * above - below == B, below >= 0


def cvar_twice(x):
    tail, level = cp.Variable(COUNT), cp.Variable()
    risk = level + cp.sum(tail) / 30
    rules = tail >= -GAINS @ x - level, tail >= 0, cp.sum(x) == 1, risk <= 0.1
    return risk / 9 - GAINS.mean(axis=0) @ x, *rules


def squares(x):
    lines = cp.reshape(A @ x - B, (COUNT // 3, 3), order="C")
    return (cp.max(cp.sum(cp.square(lines), axis=1)),)


MODELS = {
    "pos": lambda x: (cp.sum(cp.pos(1 - cp.multiply(SIGNS, A @ x))) + cp.sum_squares(x),),
    "norm1 twice": lambda x: (cp.norm1(A @ x - B) + 3 * cp.norm1(x), x[0] <= 0.5),
    "maximum": lambda x: (cp.sum(cp.maximum(0.9 * (A @ x - B), -0.1 * (A @ x - B) + 1)),),
    "constant floor": lambda x: (cp.sum(cp.maximum(A @ x - B, -2)) + cp.quad_over_lin(x, 1),),
    "in constraints": lambda x: (
        cp.sum(x),
        cp.sum(cp.abs(A[:300] @ x - B[:300])) <= 400,
        cp.sum(cp.abs(A[300:] @ x - B[300:])) + x[1] <= 500,
    ),
    "worst of two": lambda x: (cp.maximum(*(cp.norm1(A[k::2] @ x - B[k::2]) for k in (0, 1))),),
    "explicit": explicit,
    "split equalities": split,
    "used twice": cvar_twice,
    "squares": squares,
    "squares in rules": lambda x: (
        cp.sum(x),
        cp.sum(cp.square(cp.reshape(A @ x - B, (COUNT // 2, 2), order="C")), axis=1) <= 400,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_cvxpy_models(name, tmp_path):
    objective, *rules = MODELS[name](cp.Variable(SIZE))
    model = cp.Problem(cp.Minimize(objective), rules)
    optimum = model.solve(solver=cp.CLARABEL)
    duals = [np.array(rule.dual_value) for rule in rules]
    assert model.solve(solver=raymd.RayMD(), out=tmp_path, warm_start=False) == pytest.approx(
        optimum, rel=2e-6
    )
    assert model.status == "optimal" and objective.value == pytest.approx(optimum, rel=2e-6)
    assert model.solver_stats.extra_stats.folded_variables >= COUNT
    for rule, dual in zip(rules, duals, strict=True):
        assert rule.violation().max() < 1e-5
        assert rule.dual_value == pytest.approx(dual, abs=2e-3 * max(np.abs(dual).max(), 1e-3))
    assert (verification := raymd.verify(tmp_path)), verification


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_models_without_an_optimum(status, tmp_path):
    x = cp.Variable(SIZE)
    loss = cp.sum(cp.pos(A @ x - B))
    rules = [loss + cp.sum(cp.pos(B - A @ x)) <= 100] * (status == "infeasible")
    model = cp.Problem(cp.Minimize(loss / COUNT + 9 * x[0]), rules)
    model.solve(solver=raymd.RayMD(), out=tmp_path)
    assert model.status == status and raymd.load_run(tmp_path).method == "newton"
    assert (verification := raymd.verify(tmp_path)), verification


def test_an_lp_file_with_names_a_maximum_and_a_resume(tmp_path):
    import highspy

    def terms(row):
        return " ".join(f"{value:+.17g} x{k}" for k, value in enumerate(row))

    lines = ["Maximize", " gain: " + " ".join(f"- s{i}" for i in range(COUNT)), "Subject To"]
    lines += [f" over{i}: {terms(A[i])} - s{i} <= {B[i]:.17g}" for i in range(COUNT)]
    lines += [f" under{i}: {terms(A[i])} + s{i} >= {B[i]:.17g}" for i in range(COUNT)]
    lines += ["Bounds", *(f" x{k} free" for k in range(SIZE))]
    lines += [*(f" s{i} free" for i in range(COUNT)), "End"]
    (path := tmp_path / "fit.lp").write_text("\n".join(lines))
    (highs := highspy.Highs()).silent()
    highs.readModel(str(path))
    highs.run()
    assert cli("solve", path, "--out", tmp_path / "run", "--max-steps", 1).exit_code == 4
    assert raymd.verify(tmp_path / "run")
    run = cli("resume", tmp_path / "run")
    assert run.exit_code == 0 and "600 variables folded" in run.stdout
    result = raymd.load_run(tmp_path / "run")
    assert result.fun == pytest.approx(highs.getObjectiveValue()) and raymd.verify(tmp_path / "run")
    assert result.x == pytest.approx(highs.getSolution().col_value, abs=1e-5)
    assert result.multipliers == pytest.approx(highs.getSolution().row_dual, abs=1e-5)
    assert result.names[:2] == ["s0", "s1"]
    kept = raymd.solve(raymd.load_problem(path), presolve=False)
    assert kept.method == "primal-dual" and kept.fun == pytest.approx(result.fun)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("presolve", "steps"), [(True, 1), (False, 60)])
def test_a_stopped_run_has_left_its_start(presolve, steps):
    """A portfolio of zeros misses its budget by 1."""
    objective, *rules = cvar_twice(shares := cp.Variable(SIZE))
    model = cp.Problem(cp.Minimize(objective), rules)
    model.solve(solver=raymd.RayMD(), presolve=presolve, max_steps=steps, polish=False)
    assert model.status != "optimal" and shares.value.sum() == pytest.approx(1, abs=0.3)
