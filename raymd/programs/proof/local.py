"""Rows as functions of the step from a point x. Moving the origin changes nothing in this form."""

from functools import cached_property

import numpy as np

from raymd.core.arrays import Floats, frozen
from raymd.families.packed import NORM, QUADRATIC, SQUARE, PackedRows
from raymd.families.sparse_rows import MAGNITUDES, SQUARES, SparseRows
from raymd.programs.proof.local_kernels import recentre

ROUNDING = 2.0**-46  # of a sum's terms: 64 units in the last place
LIKELY_ROUNDING = ROUNDING / 16  # where it counts against a proof, and is not excused

_ZERO_ROW_FLOOR = 1e-3  # of its size: the least terms of a row without a constant
_FLAT_ROW_FLOOR = 1e-6  # of its curvature: the least size of a quadratic row


class LocalRows:
    """`rows` are the given rows in the step d = y - x. A quadratic's `linear` is its gradient."""

    def __init__(self, given: PackedRows, x: Floats) -> None:
        self.given, self.x = given, x
        count, lines = len(given.ids), len(given.shift)
        room = len(given.linear.values) + len(given.inner.values) + lines
        slope = SparseRows(np.zeros(count + 1, np.int64), np.empty(room, np.int64), np.empty(room))
        rows = given._replace(linear=slope, constant=np.empty(count), lower=np.empty(count))
        inner = np.empty(lines)
        recentre(given, frozen(x), rows, inner, np.empty((2, len(x))), np.full(len(x), -1))
        used = slope.starts[-1]
        self.owners = given.owners()
        self.line_kinds = given.kinds[self.owners]
        is_norm = self.line_kinds == NORM
        self.rows = rows._replace(
            linear=SparseRows(slope.starts, slope.columns[:used], slope.values[:used]),
            shift=np.where(is_norm, inner, 0.0),
        )
        # Where each curve is touched at x: stored slopes are these plus the local ones.
        self.touch = np.where(self.line_kinds == QUADRATIC, x[given.axis], inner * ~is_norm)

    def by_row(self, by_line: Floats) -> Floats:
        return np.bincount(self.owners, by_line, len(self.rows.ids)).astype(np.float64)

    @cached_property
    def norms(self) -> Floats:
        return np.sqrt(self.by_row(self.rows.shift**2))

    @cached_property
    def values(self) -> Floats:
        return np.maximum(self.rows.constant + self.norms, self.rows.lower)

    @cached_property
    def terms(self) -> Floats:
        """The sum of |gradient_j x_j|, and of the constants that are added to it."""
        given, sizes = self.given, np.abs(self.x)
        terms = self.rows.linear.times(sizes, MAGNITUDES)
        if (is_norm := self.line_kinds == NORM).any():
            lines = given.inner.times(sizes, MAGNITUDES) + np.abs(given.shift)
            terms += np.sqrt(self.by_row(lines**2 * is_norm))
        smooth = (given.kinds == SQUARE) | (given.kinds == QUADRATIC)
        side = np.where(self.rows.lower > self.rows.constant, given.lower, given.constant)
        return terms + np.where(smooth | np.isinf(side), 0.0, np.abs(side))

    @cached_property
    def diagonal(self) -> SparseRows:
        """By line, entries whose squares sum to the diagonal of its row's F'F or matrix."""
        inner = self.given.inner
        if not (is_quadratic := self.line_kinds == QUADRATIC).any():
            return inner
        lines = inner.owners()
        roots = np.sqrt(np.abs(inner.values)) * (inner.columns == self.given.axis[lines])
        return inner._replace(values=np.where(is_quadratic[lines], roots, inner.values))

    def slopes_and_curvatures(self, lengths: Floats) -> tuple[Floats, Floats]:
        """What each row's first and second order change over these lengths of the variables."""
        squares = self.by_row(self.diagonal.times(lengths**2, SQUARES))
        slopes = np.sqrt(self.rows.linear.times(lengths**2, SQUARES))
        is_norm = self.rows.kinds == NORM
        return slopes + np.sqrt(squares) * is_norm, squares * ~is_norm

    def sizes(self, lengths: Floats) -> Floats:
        """What a violation is measured against: the smaller of slope and terms."""
        slopes, curvatures = self.slopes_and_curvatures(lengths)
        slopes += _FLAT_ROW_FLOOR * curvatures
        homogeneous = (self.given.constant == 0) | (self.given.lower == 0)
        return np.minimum(slopes, self.terms + _ZERO_ROW_FLOOR * slopes * homogeneous)

    def distances(self, lengths: Floats) -> Floats:
        """About how many lengths x lies beyond each row."""
        return self.values / (sum(self.slopes_and_curvatures(lengths)) + 1e-300)

    def violations(self, lengths: Floats) -> Floats:
        excess = np.maximum(self.values - ROUNDING * self.terms, 0.0)
        relative = excess / np.maximum(self.sizes(lengths), excess * 1e-12 + 1e-300)
        return np.nan_to_num(relative, nan=1e12)
