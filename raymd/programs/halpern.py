"""The metric and the primal weight of the steps on a conic program."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix, starts_of
from raymd.geometry.cones import SEMIDEFINITE
from raymd.programs.conic_form import ConicForm
from raymd.programs.halpern_kernels import Program, Sparse, conic_steps

_EXACT_METRIC_UP_TO = 600  # variables
_WORK_BETWEEN_CLOCK_CHECKS = 2e8


def take_steps(
    form: ConicForm, z: Floats, y: Floats, sigma: float, count: int, check_time: Callable[[], None]
) -> tuple[Floats, Floats, float]:
    """The point after `count` steps, and the dual step size for the next round."""
    matrix, offset, cones = form.cones
    kinds, heights = np.array(cones, np.int64).reshape(-1, 2).T
    gradient = sp.hstack([form.quadratic, -matrix.T], format="csr")
    metric = _inverse_metric(matrix, form.quadratic, sigma)
    program = Program(
        _sparse(matrix),
        _sparse(gradient),
        _sparse(metric),
        form.cost,
        offset,
        kinds.copy(),
        starts_of(heights),
        sigma,
    )
    points = np.tile(np.concatenate([z, y]), (4, 1))
    loop: Any = conic_steps
    further = None
    if (kinds == SEMIDEFINITE).any():
        loop, further = loop.py_func, _semidefinite_projection(program)
    stride = max(20, int(_WORK_BETWEEN_CLOCK_CHECKS / (2 * matrix.nnz + metric.nnz + 100)))
    for done in range(0, count, stride):
        check_time()
        loop(program, points, min(stride, count - done), further)
        points[0] = points[1]
    before = points[0].copy()
    loop(program, points, 1, further)
    if not np.abs(points[1]).max() < 1e100:
        return z, y, sigma
    z, y = np.split(points[1], [len(z)])

    # Balance the relative residuals of the constraints and of stationarity.
    def most(*vectors: Floats) -> float:
        return max(float(np.abs(vector).max(initial=0.0)) for vector in vectors)

    primal = most(y - before[len(z) :]) / sigma
    primal /= most(matrix @ z, np.minimum(np.abs(offset), 1.0)) or 1.0
    dual = most(gradient @ points[1] + form.cost)
    dual /= most(form.cost, form.quadratic @ z, matrix.T @ y) or 1.0
    change = min(max(((primal + 1e-14) / (dual + 1e-14)) ** 0.25, 0.25), 4.0)
    return z, y, min(max(sigma * change, 1e-8), 1e8)


def _inverse_metric(matrix: Matrix, quadratic: Matrix, sigma: float) -> Matrix:
    """The steps converge in any metric above P + sigma A'A; for few variables, that very matrix."""
    if matrix.shape[1] <= _EXACT_METRIC_UP_TO:
        dense = matrix.toarray() if matrix.nnz > 0.05 * math.prod(matrix.shape) else matrix
        metric = sigma * sp.csr_array(dense.T @ dense).toarray() + quadratic.toarray()
        metric += np.diag(1e-9 * metric.diagonal() + 1e-5 * sigma)
        return sp.csr_array(np.linalg.inv(metric))
    size = abs(matrix)
    diagonal = sigma * (size.T @ size.sum(axis=1)) + abs(quadratic).sum(axis=1) + 1e-5 * sigma
    return sp.diags_array(1 / diagonal, format="csr")


def _sparse(matrix: Matrix) -> Sparse:
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def _semidefinite_projection(program: Program) -> Callable[[Floats], None]:
    def project(y: Floats) -> None:
        for cone in np.flatnonzero(program.cone_kinds == SEMIDEFINITE):
            entries = y[program.cone_starts[cone] : program.cone_starts[cone + 1]]
            size = math.isqrt(2 * len(entries))
            row, column = np.tril_indices(size)
            factors = np.where(row == column, 1.0, math.sqrt(2))
            matrix = np.zeros((size, size))
            matrix[row, column] = entries / factors
            values, vectors = np.linalg.eigh(matrix)
            entries[:] = ((vectors * np.maximum(values, 0.0)) @ vectors.T)[row, column] * factors

    return project
