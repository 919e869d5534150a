"""Samples and their loss at a point, each with the affine function that touches it there.

At a kink, or within rounding of one, that function is the same on every machine: zero for a hinge,
the mean of both sides for an absolute value, and without a slope at the tip of a norm.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, frozen, frozen_fields
from raymd.core.compiled import kernel
from raymd.errors import InputError
from raymd.families.explicit import MatrixRows
from raymd.families.packed import LINEAR, NORM
from raymd.families.sparse_rows import MAGNITUDES, SparseRows
from raymd.families.sums import HINGE, LOGISTIC
from raymd.programs.proof.local import ROUNDING, LocalRows

Entries: TypeAlias = Floats | SparseRows  # a matrix as the kernels read it

_TIE = ROUNDING  # of a sample's terms
_APEX = 2.0**-26  # of its terms: a norm so short has lost half the digits of its direction
_CANCELLING = 16  # a gradient so much smaller than its square's own needs twice the precision
_DENSE_GRAM_UP_TO = 1000  # variables
_ROWS_A_TILE = 2048  # a copy of all lines would leave the cache, and need fresh pages


class Touched(NamedTuple):
    """By sample. The touching function is `upper` times one side plus `lower` times the other."""

    values: Floats
    below: Floats  # the touching function's value
    upper: Floats
    lower: Floats | float
    gradients: Matrix  # of the upper side
    entries: Entries  # the same
    slopes: Floats  # by line of a curve
    lengths: Floats  # of a norm's lines
    gaps: Floats | None  # how far the row's value is from a kink, if it has any
    bends: Floats | None  # the loss's second derivative, if it has one
    is_doubtful: Array  # whether another sum of the same terms may put it on the other side
    # A smooth loss stands as its tangent: `lift` plus `outer` times the row, which keeps its kinks.
    outer: Floats | None
    lift: Floats | float


def touched(rows: MatrixRows, loss: str | None, x: Floats, can_list: bool = False) -> Touched:
    """Beside its apex a norm is doubtful only if a proof `can_list` it; cuts cannot do without."""
    gradients, slopes, lengths, gaps = rows.linear, np.zeros(0), np.zeros(0), None
    flat, terms = _products(entries := entries_of(gradients), x)
    side, constant = flat + rows.constant, rows.constant
    if rows.kind == NORM:
        lines = rows.stack.lines_at(x)
        gaps = lengths = np.sqrt(rows.stack.by_matrix(lines**2))
        has_slope = lengths > _TIE * (shifts := np.sqrt(rows.stack.by_matrix(rows.stack.shift**2)))
        slopes = lines * (has_slope / np.where(has_slope, lengths, 1.0)).repeat(rows.stack.heights)
        gradients, side = rows.stack.combined(slopes) + gradients, side + lengths * has_slope
    elif rows.kind != LINEAR:
        slopes = rows.stack.touched_at(x)
        pulls = rows.stack.gradients(x)
        gradients, side, constant = pulls + gradients, side + rows.stack.squares(x) / 2, 0 * side
    if rows.kind != LINEAR:
        terms = _products(entries := entries_of(gradients), x)[1]
    is_square = rows.kind not in (LINEAR, NORM)
    if is_square and (_products(entries_of(pulls), x)[1] > _CANCELLING * terms).any():
        exact = LocalRows(rows.take(np.arange(len(rows))), x)
        side, gradients = exact.values, exact.rows.linear.matrix(len(x))
        entries = entries_of(gradients)
    value, share = side, np.broadcast_to(1.0, len(side))  # the share is the upper side's
    if rows.lower is None:
        tie = _TIE * (terms + np.abs(constant))
    else:
        other, sizes = rows.lower - flat, np.abs([rows.constant, rows.lower])
        tie = _TIE * (terms + np.where(sizes < np.inf, sizes, 0.0).max(axis=0))
        value, gaps = np.maximum(side, other), np.abs(side - other) / 2
        if loss is None and (value == -np.inf).any():
            raise InputError("Sum: one of its rows has no finite side, so the sum has no value")
        is_tie = ~(gaps > tie)
        share = np.where(is_tie, 0.5, side > other)
        side = np.where(is_tie, (side + other) / 2, value)
    steepness, below, bends, outer, lift = 1.0, side, None, None, 0.0
    if loss == HINGE:
        gaps = (
            np.abs(value)
            if gaps is None
            else np.fmin(np.where(value > 0, gaps, np.inf), abs(value))
        )
        steepness = side > tie
        value, below = np.maximum(value, 0.0), np.where(steepness, side, 0.0)
    elif loss == LOGISTIC:
        small = np.exp(-np.abs(side))
        steepness, bends = np.where(side > 0, 1.0, small) / (1 + small), small / (1 + small) ** 2
        value = below = np.maximum(side, 0.0) + np.log1p(small)
        if gaps is not None:
            outer, lift = steepness, value - steepness * np.where(steepness > 0, side, 0.0)
    lower = 0.0 if rows.lower is None else steepness * (1 - share)
    is_doubtful = np.zeros(0, bool) if gaps is None else np.abs(gaps - tie) < tie / 8
    if gaps is not None and is_square:  # plain arithmetic sees less
        is_doubtful = gaps < 2 * _TIE * (terms + np.abs(rows.constant))
    if rows.kind == NORM and can_list:
        is_doubtful |= (lengths > _TIE / 2 * shifts) & (lengths < _APEX * (terms + shifts))
    tangent = below, steepness * share, lower, gradients, entries
    return Touched(value, *tangent, slopes, lengths, gaps, bends, is_doubtful, outer, lift)


def far_out(rows: MatrixRows) -> MatrixRows:
    """How the rows grow along a ray; quadratics, if they do not bend along it."""
    constant, lower = (
        None if side is None else np.where(np.isfinite(side), 0.0, side)
        for side in (rows.constant, rows.lower)
    )
    assert constant is not None
    if rows.kind != NORM:
        return MatrixRows(LINEAR, rows.linear, constant, lower)
    stack = rows.stack._replace(shift=np.zeros_like(rows.stack.shift))
    return MatrixRows(NORM, rows.linear, constant, stack=stack)


def curvature(
    rows: MatrixRows, at: Touched, weights: Floats, with_curve: Array | bool = True
) -> Matrix | None:
    """The Hessian of the weighted samples, away from their kinks; for some, of the loss alone."""
    total = None if at.bends is None else gram(at.gradients, weights * at.bends)
    if rows.kind == LINEAR:
        return total
    weights = weights * at.upper * with_curve
    if rows.kind == NORM:
        weights = weights / np.where(at.lengths > 0, at.lengths, np.inf)
    own = _sized(rows.stack.weighted_sum(weights))
    if rows.kind == NORM:  # a norm is straight along its own direction
        own = own - (1 - 1e-9) * gram(rows.stack.combined(at.slopes), weights)
    return own if total is None else total + own


def gram(lines: Matrix, weights: Floats, chosen: Ints | None = None) -> Matrix:
    """The sum of the outer products of the lines, or of the chosen ones, with these weights."""
    used = np.flatnonzero(weights > 0)
    roots, used = np.sqrt(weights[used]), used if chosen is None else chosen[used]
    if sp.issparse(lines):
        scaled = sp.diags_array(roots) @ lines[used]
        return _sized(scaled.T @ scaled)
    lines, width = frozen(lines), lines.shape[1]
    total, tile = np.zeros((width, width)), np.empty((min(len(used), _ROWS_A_TILE), width))
    for start in range(0, len(used), _ROWS_A_TILE):
        own, scaled = slice(start, start + _ROWS_A_TILE), tile[: len(used) - start]
        _gather_scaled(lines, used[own], roots[own], scaled)
        total += scaled.T @ scaled
    return total


def add_by_group(
    lines: Entries, factors: Floats, groups: Ints, sums: Floats, sizes: Floats
) -> None:
    """Adds the lines times their factors to `sums`, and the magnitudes of that to `sizes`."""
    if isinstance(lines, SparseRows):
        _add_sparse_by_group(lines, frozen(factors), frozen(groups), sums, sizes)
    else:
        _add_by_group(lines, frozen(factors), frozen(groups), sums, sizes)


def entries_of(lines: Matrix) -> Entries:
    """One for each place, as the magnitudes of its parts would add up to more."""
    if not sp.issparse(lines):
        return frozen(lines)
    (lines := lines.tocsr()).sum_duplicates()
    return frozen_fields(SparseRows.of(lines, copy=False))


def _sized(square: Matrix) -> Matrix:
    return (
        square.toarray() if sp.issparse(square) and square.shape[0] <= _DENSE_GRAM_UP_TO else square
    )


def _products(lines: Entries, x: Floats) -> tuple[Floats, Floats]:
    """With x, and the same of the magnitudes."""
    if isinstance(lines, SparseRows):
        return lines.times(x), lines.times(np.abs(x), MAGNITUDES)
    _multiply(lines, frozen(x), *(out := np.empty((2, len(lines)))))
    return out[0], out[1]


@kernel
def _multiply(lines: Floats, x: Floats, products: Floats, terms: Floats) -> None:
    for row in range(len(lines)):
        line, total, size = lines[row], 0.0, 0.0
        for column in range(len(x)):
            term = line[column] * x[column]
            total, size = total + term, size + abs(term)
        products[row], terms[row] = total, size


@kernel
def _gather_scaled(lines: Floats, rows: Ints, factors: Floats, out: Floats) -> None:
    for place in range(len(rows)):
        line, scaled, factor = lines[rows[place]], out[place], factors[place]
        for column in range(len(line)):
            scaled[column] = factor * line[column]


@kernel
def _add_by_group(
    lines: Floats, factors: Floats, groups: Ints, sums: Floats, sizes: Floats
) -> None:
    for row in range(len(lines)):
        factor, group = factors[row], groups[row]
        if factor != 0:
            line, total, size = lines[row], sums[group], sizes[group]
            for column in range(len(line)):
                term = factor * line[column]
                total[column] += term
                size[column] += abs(term)


@kernel
def _add_sparse_by_group(
    lines: SparseRows, factors: Floats, groups: Ints, sums: Floats, sizes: Floats
) -> None:
    for row in range(len(factors)):
        factor, total, size = factors[row], sums[groups[row]], sizes[groups[row]]
        if factor != 0:
            for entry in range(lines.starts[row], lines.starts[row + 1]):
                term = factor * lines.values[entry]
                total[lines.columns[entry]] += term
                size[lines.columns[entry]] += abs(term)
