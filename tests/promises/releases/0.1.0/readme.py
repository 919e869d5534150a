# The examples of README.md, as released.
import raymd

pieces = raymd.Quadratics([[1, 0], [0, 1]], b=[3, 1])  # |x|^2 / 2 - 3 x1 - x2
result = raymd.solve(raymd.Problem(pieces, raymd.Linear([[1, 1]], 2)))  # x1 + x2 <= 2
assert result.success and abs(result.fun + 4) < 1e-6
