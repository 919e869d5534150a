"""Positions of a moving load that others imply.

While no axle passes a node, the loads change linearly with the position. A truss that carries the
first and the last of such a run carries those between, by the same mix of its forces.
"""

import math

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Ints, Matrix
from raymd.truss.statement.loading import Loading

_ROUNDING = 1e-11  # of a case's largest load


def interpolation(loading: Loading) -> Matrix:
    """By case, its shares of the cases that nothing implies."""
    count = len(loading.names)
    cases, blocks, first = np.arange(count), [], 0
    for shape in loading.positions.values():
        blocks += [cases[first : first + math.prod(shape)].reshape(shape)] * bool(shape)
        first += math.prod(shape)
    mixes = sp.eye_array(count, format="csr")
    for block in blocks:
        for axis in range(block.ndim):
            lines = np.moveaxis(block, axis, -1).reshape(-1, block.shape[axis])
            mixes = mixes @ _along(loading, lines)
    if not blocks:
        return mixes
    kept = mixes.diagonal() > 0
    holds = _are_equal(loading, mixes, cases) & (mixes @ ~kept == 0)
    return sp.csr_array(sp.diags_array(holds * 1.0) @ mixes + sp.diags_array(~holds * 1.0))


def _along(loading: Loading, lines: Ints) -> Matrix:
    """Each row of `lines` has the cases of one moving load, with the others standing still."""
    places, count = np.indices(lines.shape)[1], len(loading.names)
    inner = lines[:, 1:-1].ravel()
    means = _pairs(lines[:, :-2].ravel(), lines[:, 2:].ravel(), np.full(len(inner), 0.5), count)
    is_between = np.zeros(lines.shape, bool)
    is_between[:, 1:-1] = _are_equal(loading, means, inner).reshape(len(lines), -1)
    before = np.maximum.accumulate(np.where(is_between, 0, places), axis=1)
    after = np.minimum.accumulate(np.where(is_between, count, places)[:, ::-1], axis=1)[:, ::-1]
    left, right, shares = np.arange(count), np.arange(count), np.zeros(count)
    left[lines], right[lines] = (np.take_along_axis(lines, end, 1) for end in (before, after))
    shares[lines] = (places - before) / np.maximum(after - before, 1)
    return _pairs(left, right, shares, count)


def _pairs(left: Ints, right: Ints, shares: Array, count: int) -> Matrix:
    places = np.tile(np.arange(len(left)), 2), np.append(left, right)
    return sp.csr_array((np.append(1 - shares, shares), places), shape=(len(left), count))


def _are_equal(loading: Loading, mixes: Matrix, cases: Ints) -> Array:
    """By row, whether the mix has the loads and the ranges of its case."""
    equal = np.ones(len(cases), bool)
    for rows in (loading.fixed, loading.factors):
        if rows.nnz and len(cases):
            error, size = (abs(m).max(axis=1) for m in (mixes @ rows - rows[cases], rows[cases]))
            equal &= (error.toarray() <= _ROUNDING * size.toarray()).ravel()
    return equal
