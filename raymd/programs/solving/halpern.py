"""The metric and the step sizes of the primal-dual steps on a conic program."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Floats, Matrix, starts_of
from raymd.geometry.cones import NONNEGATIVE, SEMIDEFINITE, ZERO
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.halpern_kernels import (
    PrimalMetric,
    Program,
    Sparse,
    conic_steps,
    project,
)

DIAGONAL, DENSE, SPARSE = range(3)  # how the primal metric is formed

_WORK_BETWEEN_CLOCK_CHECKS = 1e8
_PROXIMAL = 1e-7  # of sigma, added to the metric of every variable
_SIGMA_RANGE = (1e-30, 1e30)
_SPREAD = 1e4  # the most that a line's step differs from sigma


class Stepped(NamedTuple):
    z: Floats
    y: Floats
    drift: Floats  # of y, in the dual cones: where the rows are infeasible, it tends to a proof
    sigma: float  # for the next round
    motion: float  # how far y has moved, for the next round
    work: float  # entries visited


def take_steps(
    form: ConicForm,
    z: Floats,
    y: Floats,
    sigma: float,
    motion: float,
    metric: int,
    count: int,
) -> Stepped:
    matrix, quadratic, starts = form.cones.matrix, form.curvature, starts_of(form.heights)
    steps = sigma * _line_factors(form, matrix @ z + form.offset, y / sigma, motion, metric)
    gradient = sp.hstack([quadratic, -matrix.T], format="csr")
    inverse = _metric(matrix, quadratic, steps, sigma, metric)
    program = Program(
        _sparse(matrix),
        _sparse(gradient),
        inverse,
        form.cost,
        form.offset,
        form.kinds,
        starts,
        steps,
    )
    points = np.tile(np.concatenate([z, y]), (5, 1))
    loop: Any = conic_steps
    further = None
    if (form.kinds == SEMIDEFINITE).any():
        loop, further = loop.py_func, _semidefinite_projection(program)
    work = matrix.nnz + gradient.nnz + 2 * len(inverse.below.values) + 4 * points.shape[1]
    stride = max(100, int(_WORK_BETWEEN_CLOCK_CHECKS / work))
    for done in range(0, count, stride):
        threads.check_time()
        loop(program, points, min(stride, count - done), further)
        points[0] = points[1]
    if not np.abs(points[1]).max() < 1e100:
        return Stepped(z, y, 0 * y, 1.0, math.inf, work * count)
    new_z, new_y = np.split(points[1], [len(z)])
    drift = new_y - y
    project(form.kinds, starts, drift)
    weights = steps / sigma
    by_y, by_z = (
        math.sqrt((new_y - y) ** 2 @ (1 / weights)),
        math.sqrt((matrix @ (new_z - z)) ** 2 @ weights),
    )
    # As in PDLP, sigma follows the ratio of the two distances moved.
    change = min(max(math.sqrt(by_y / by_z / sigma), 0.2), 5.0) if by_y > 0 and by_z > 0 else 1.0
    motion = (by_y / sigma + by_z) / math.sqrt(len(y) + 1)
    return Stepped(
        new_z, new_y, drift, float(np.clip(sigma * change, *_SIGMA_RANGE)), motion, work * count
    )


def _line_factors(form: ConicForm, slack: Floats, y: Floats, motion: float, metric: int) -> Floats:
    """A line that stays tight takes long dual steps, and one that stays slack short ones."""
    factors = np.ones(len(y))
    if metric != DIAGONAL:
        factors[form.row_kinds == ZERO] = _SPREAD
    if math.isfinite(motion) and motion > 0:
        flat = form.row_kinds == NONNEGATIVE
        ratios = (y[flat] + motion) / (np.maximum(slack[flat], 0.0) + motion)
        factors[flat] = np.clip(ratios, 1 / _SPREAD, 1.0 if metric == DIAGONAL else _SPREAD)
    return factors


def _metric(
    matrix: Matrix, quadratic: Matrix, steps: Floats, sigma: float, kind: int
) -> PrimalMetric:
    """The steps converge in any metric above P + A' diag(steps) A, and fastest in that itself."""
    width, least = matrix.shape[1], _PROXIMAL * sigma
    below, order = sp.csc_array((width, width)), np.arange(width)
    if kind == DIAGONAL:
        size = abs(matrix)
        pivots = size.T @ (steps * size.sum(axis=1)) + abs(quadratic).sum(axis=1) + least
    elif kind == DENSE:
        lines = matrix.toarray() * np.sqrt(steps)[:, None]
        normal = lines.T @ lines + quadratic.toarray()
        factor = np.linalg.cholesky(
            normal + np.diag(1e-10 * normal.diagonal() + 1e-13 * normal.trace() + least)
        )
        pivots, below = (
            factor.diagonal() ** 2,
            sp.csc_array(np.tril(factor / factor.diagonal(), -1)),
        )
    else:
        import qdldl

        top = quadratic + sp.diags_array(1e-10 * quadratic.diagonal() + least)
        system = sp.block_array([[sp.triu(top), matrix.T], [None, sp.diags_array(-1 / steps)]])
        below, pivots, order = qdldl.Solver(sp.csc_matrix(system), upper=True).factors()
    return PrimalMetric(_sparse(below), 1 / pivots, order.astype(np.uint32))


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
