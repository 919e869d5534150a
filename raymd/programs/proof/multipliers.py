"""Multipliers. Each picks an affine function below its row, so their sum is a minorant."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, gather_ranges
from raymd.families.packed import NORM, QUADRATIC, SQUARE, PackedRows
from raymd.families.sparse_rows import MAGNITUDES
from raymd.programs.proof.local import LIKELY_ROUNDING, LocalRows

_CANCELLATION = 1e4  # else, far enough out, a quadratic's rounding would excuse any gradient


class Multipliers(NamedTuple):
    """For the rows of a pack: weights, weights of lower sides, and for each inner line a slope.

    The slope is where the curve is touched: v for SQUARE, v / |v| for NORM, x[axis] for QUADRATIC.
    """

    weights: Floats
    lower: Floats
    slopes: Floats

    @staticmethod
    def zeros(pack: PackedRows) -> "Multipliers":
        count = len(pack.ids)
        return Multipliers(np.zeros(count), np.zeros(count), np.zeros(len(pack.shift)))

    @property
    def mass(self) -> Floats:
        return self.weights + self.lower

    def times(self, factors: Floats | float) -> "Multipliers":
        return Multipliers(self.weights * factors, self.lower * factors, self.slopes)


class WeightedRows(NamedTuple):
    pack: PackedRows
    multipliers: Multipliers

    @staticmethod
    def of(pack: PackedRows) -> "WeightedRows":
        return WeightedRows(pack, Multipliers.zeros(pack))

    @property
    def mass(self) -> Floats:
        return self.multipliers.mass

    def times(self, factors: Floats | float) -> "WeightedRows":
        return WeightedRows(self.pack, self.multipliers.times(factors))

    def select(self, rows: Ints) -> "WeightedRows":
        weights, lower, slopes = self.multipliers
        lines = gather_ranges(self.pack.starts, rows)[1]
        chosen = Multipliers(weights[rows], lower[rows], slopes[lines])
        return WeightedRows(self.pack.select(rows), chosen)

    def extended(self, pack: PackedRows) -> "WeightedRows":
        if not len(pack.ids):
            return self
        parts = zip(self.multipliers, Multipliers.zeros(pack), strict=True)
        both = PackedRows.joined([self.pack, pack])
        return WeightedRows(both, Multipliers(*map(np.concatenate, parts)))

    def support(self) -> "WeightedRows":
        return self.select(np.flatnonzero(self.mass > 0))


class Minorant(NamedTuple):
    """The weighted sum of the affine functions, about x."""

    values: Floats  # by row, at x
    gradient: Floats
    terms: Floats  # the same sum, of magnitudes
    raw_terms: Floats  # and with the terms that make up each row's own gradient
    doubt: float = 0.0  # of the values, where a quadratic is touched far along a flat direction


def minorant(local: LocalRows, multipliers: Multipliers) -> Minorant:
    """Any numbers give a valid one: weights are cut at zero, and a norm's slopes at length 1."""
    rows, given, size, kinds = local.rows, local.given, len(local.x), local.line_kinds
    weights = np.where(np.isfinite(rows.constant), np.maximum(multipliers.weights, 0.0), 0.0)
    lower = np.where(np.isfinite(rows.lower), np.maximum(multipliers.lower, 0.0), 0.0)
    values = weights * np.where(weights > 0, rows.constant, 0.0)
    values += lower * np.where(lower > 0, rows.lower, 0.0)
    gradient = rows.linear.combined(weights - lower, size)
    terms = rows.linear.combined(weights + lower, size, MAGNITUDES)
    if not len(kinds):
        return Minorant(values, gradient, terms, terms)

    line_weights = weights[local.owners]
    slopes = np.where(line_weights > 0, multipliers.slopes - local.touch, 0.0)
    squares = local.by_row(slopes**2)
    shrink = np.where(rows.kinds == NORM, np.sqrt(np.maximum(squares, 1.0)), 1.0)
    slopes = slopes / shrink[local.owners]
    below = np.where(kinds == SQUARE, -(slopes**2) / 2, slopes * rows.shift)
    pulls, is_matrix, doubt = line_weights * slopes, kinds == QUADRATIC, 0.0
    if is_matrix.any():
        bent, sizes = _bent(local, slopes)
        below = np.where(is_matrix, -slopes * bent / 2, below)
        # A matrix's own terms would grow without end along a flat direction, and excuse anything.
        terms += np.bincount(rows.axis[is_matrix], np.abs(line_weights * bent)[is_matrix], size)
        doubt = LIKELY_ROUNDING * float(np.abs(pulls[is_matrix]) @ sizes[is_matrix])
    raw = given.linear.combined(weights + lower, size, MAGNITUDES)
    touched = np.where(kinds == NORM, slopes, np.where(line_weights > 0, multipliers.slopes, 0.0))
    terms += rows.inner.combined(np.abs(pulls) * ~is_matrix, size, MAGNITUDES)
    curved = rows.inner.combined(line_weights * np.abs(touched), size, MAGNITUDES)
    return Minorant(
        values + weights * local.by_row(below),
        gradient + rows.inner.combined(pulls, size),
        terms,
        raw + np.minimum(curved, _CANCELLATION * (raw + terms)),
        doubt,
    )


def _bent(local: LocalRows, slopes: Floats) -> list[Floats]:
    """For each line of a symmetric matrix, that line times its own row's slopes; and its terms."""
    inner, size = local.rows.inner, len(local.x)
    own = np.flatnonzero(local.line_kinds == QUADRATIC)
    keys = local.owners[own] * size + local.rows.axis[own]
    order = np.argsort(keys)
    lines = inner.owners()
    wanted = local.owners[lines] * size + inner.columns
    places = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    products = inner.values * slopes[own[places]] * (keys[places] == wanted)
    return [np.bincount(lines, own, inner.height) for own in (products, np.abs(products))]
