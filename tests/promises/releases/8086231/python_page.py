# The examples of docs/python.md, as released.
# ruff: noqa: E402
import numpy as np

import raymd

rng = np.random.default_rng(0)
F, b = rng.normal(size=(500, 3, 10)), rng.normal(size=(500, 10)) + 2
G = rng.normal(size=(20_000, 10))

problem = raymd.Problem(
    objective=raymd.Quadratics.from_factors(F, b),
    constraints=[raymd.Linear(G, 1.0)],
    domain=raymd.Ball(radius=2.0),
)
result = raymd.solve(problem, tol=1e-6, out="run")
assert result.success and result.gap <= 1e-6
print(result.x, result.fun, result.multipliers.max())
assert raymd.verify("run")


class Stretched(raymd.Geometry):
    """All of R^2 in the norm sqrt(x1^2 + 4 x2^2)."""

    def start(self, dimension):
        return np.zeros(dimension)

    def mirror_step(self, x, p):
        return x - p / [1, 4]

    def dual_norm(self, p):
        return np.sqrt(p @ (p / [1, 4]))


distance = raymd.Callback(lambda x: (np.abs(x - 1).sum(), np.sign(x - 1)), dimension=2)
result = raymd.solve(raymd.Problem(distance, domain=Stretched()), eps=0.05, theta0_sq=2.5)
assert result.status == "eps_solution" and result.fun < 0.1

truss = raymd.Truss(
    domain={"size": [8, 4], "divisions": [8, 4]},
    supports=[{"box": [[0, 0], [0, 4]]}],
    loads=[{"at": [8, 2], "force": [0, -1]}],
    material={"tension": 1, "compression": 1},
)
design = raymd.solve(truss)
assert abs(design.objective - 28.8) < 1e-6
print(design.bars.to_pylist()[0], design.nodes.column_names)
design.figure().savefig("design.png")
design.export("report.html")

problem.save("saved")  # or format="parquet"; a URI works too
assert raymd.solve(raymd.load_problem("saved")).success

import cvxpy as cp

from raymd import RayMD

x = cp.Variable(10)
rule = G @ x <= 1
model = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [rule])
model.solve(solver=RayMD(), workers=0)
assert model.status == "optimal" and rule.dual_value.max() > 0
