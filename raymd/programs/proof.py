"""Optimality and infeasibility, judged from multipliers alone.

Each multiplier picks an affine function that lies below its row. Their weighted sum r'y + c lies
below f(y) at every feasible y, so its least value on the domain bounds the optimum.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, gather_ranges, row_norms
from raymd.families.packed import LINEAR, NORM, QUADRATIC, SQUARE, PackedRows
from raymd.geometry.base import ConicGeometry
from raymd.geometry.cones import ConicSet
from raymd.programs.queries import ScanResult

FEASIBLE = 1e-9  # a violation this small is rounding, so f(x) counts as an upper bound
_GRADIENT_FLOOR = 1e-2  # of the objective's slope: the least that an entry is measured against
_ZERO_OPTIMUM_SHARE = 1e-3  # of the terms of f: the least that the gap is measured against


class Multipliers(NamedTuple):
    """For the rows of a pack: weights, weights of lower sides, and for each inner row a slope.

    The slope is where the curve is touched: v for SQUARE, v / |v| for NORM, x[axis] for QUADRATIC.
    """

    weights: Floats
    lower: Floats
    slopes: Floats

    @staticmethod
    def zeros(pack: PackedRows) -> "Multipliers":
        return Multipliers(
            np.zeros(len(pack.ids)), np.zeros(len(pack.ids)), np.zeros(len(pack.shift))
        )

    def select(self, pack: PackedRows, rows: Ints) -> "Multipliers":
        inner = gather_ranges(pack.starts, rows)[1]
        return Multipliers(self.weights[rows], self.lower[rows], self.slopes[inner])


class WeightedRows(NamedTuple):
    pack: PackedRows
    multipliers: Multipliers

    def select(self, rows: Ints) -> "WeightedRows":
        return WeightedRows(self.pack.select(rows), self.multipliers.select(self.pack, rows))

    def extended(self, pack: PackedRows) -> "WeightedRows":
        parts = zip(self.multipliers, Multipliers.zeros(pack), strict=True)
        both = WeightedRows(
            PackedRows.joined([self.pack, pack]), Multipliers(*map(np.concatenate, parts))
        )
        return both.select(np.argsort(both.pack.ids))

    @property
    def mass(self) -> Floats:
        return self.multipliers.weights + self.multipliers.lower


class Minorant(NamedTuple):
    gradient: Floats
    constant: float
    gradient_terms: Floats  # the same sums, of absolute values
    constant_terms: float


class Optimality(NamedTuple):
    """Three relative residuals, and the bounds that hold without any tolerance."""

    feasibility: float
    stationarity: float
    duality: float
    lower_bound: float | None
    upper_bound: float | None
    scale: float = 0.0  # what `duality` is relative to

    @property
    def error(self) -> float:
        return max(self.feasibility, self.stationarity, self.duality)


def row_sizes(pack: PackedRows, dimension: int, length: float) -> Floats:
    """Each row's slope near a point of this length, as `MatrixRows.distances` measures it."""
    squares = pack.row_sums(row_norms(pack.inner.matrix(dimension)) ** 2)
    curved = np.where(pack.kinds == SQUARE, squares, np.sqrt(squares))
    return row_norms(pack.linear.matrix(dimension)) + curved * np.where(
        pack.kinds == NORM, 1, length
    )


def row_values(pack: PackedRows, x: Floats) -> Floats:
    flat, inner = pack.linear.matrix(len(x)) @ x, pack.inner.matrix(len(x)) @ x + pack.shift
    squares = pack.row_sums(
        inner * np.where(pack.kinds[pack.owners()] == QUADRATIC, x[pack.axis], inner)
    )
    curve = np.where(pack.kinds == NORM, np.sqrt(np.abs(squares)), squares / 2)
    return np.maximum(flat + curve + pack.constant, pack.lower - flat)


def unit_length(x: Floats, extent: float) -> float:
    """1, unless the whole problem is smaller."""
    return min(1.0, max(float(np.abs(x).max()), extent)) if extent else 1.0


def extent_with(domain: ConicSet, extent_of_rows: float) -> float:
    return max(extent_of_rows, float(np.abs(domain.offset).max(initial=0.0)))


def feasibility(x: Floats, found: list[ScanResult], extent: float) -> float:
    """About the distance to the most violated row, relative to the size of the problem."""
    return max(found[1].score, 0.0) / max(unit_length(x, extent), 1e-3 * float(np.abs(x).max()))


def minorant(held: WeightedRows, dimension: int) -> Minorant:
    pack, owners = held.pack, held.pack.owners()
    weights = np.where(np.isfinite(pack.constant), np.maximum(held.multipliers.weights, 0.0), 0.0)
    lower = np.where(np.isfinite(pack.lower), np.maximum(held.multipliers.lower, 0.0), 0.0)
    slopes = held.multipliers.slopes
    squares = pack.row_sums(slopes**2)
    slopes = slopes / np.where(pack.kinds == NORM, np.sqrt(np.maximum(squares, 1.0)), 1.0)[owners]
    linear, inner = pack.linear.matrix(dimension), pack.inner.matrix(dimension)
    conjugates = np.where(pack.kinds == SQUARE, squares / 2, 0.0)
    if (pack.kinds == QUADRATIC).any():
        shape = (len(weights), len(slopes))
        tangents = sp.csr_array((slopes, np.arange(len(slopes)), pack.starts), shape=shape) @ inner
        points = sp.csr_array((slopes, pack.axis, pack.starts), shape=tangents.shape, copy=True)
        conjugates += np.where(
            pack.kinds == QUADRATIC, tangents.multiply(points).sum(axis=1) / 2, 0.0
        )
    pulls = weights[owners] * slopes
    constants = np.concatenate(
        [
            weights * np.where(weights > 0, pack.constant, 0.0),
            lower * np.where(lower > 0, pack.lower, 0.0),
            -weights * conjugates,
            pulls * pack.shift,
        ]
    )
    return Minorant(
        linear.T @ (weights - lower) + inner.T @ pulls,
        float(constants.sum()),
        abs(linear).T @ np.abs(weights - lower) + abs(inner).T @ np.abs(pulls),
        float(np.abs(constants).sum()),
    )


def judge(
    x: Floats,
    sides: list[WeightedRows],
    found: list[ScanResult],
    domain: ConicGeometry,
    extent: float,
) -> Optimality:
    """How far x, which lies in the domain, is from optimal. `found` is a scan of all rows at x."""
    length, objective = unit_length(x, extent), found[0].value
    violation = feasibility(x, found, extent)
    upper = objective if violation <= FEASIBLE else None
    pieces, constraints = (minorant(held, len(x)) for held in sides)
    total = float(sides[0].mass.sum())
    if not (total > 0 and math.isfinite(objective)):
        return Optimality(violation, math.inf, math.inf, None, upper)
    gradient = (pieces.gradient + constraints.gradient) / total
    constant = (pieces.constant + constraints.constant) / total
    slope = float(sides[0].mass @ row_sizes(sides[0].pack, len(x), length)) / total
    if slope == 0 and (sides[0].pack.kinds == LINEAR).all():  # a constant needs no multipliers
        gradient, constant, slope = 0 * gradient, pieces.constant / total, 1.0
    terms = (pieces.gradient_terms + constraints.gradient_terms) / total
    relative = np.abs(gradient) / (np.minimum(terms, slope) + _GRADIENT_FLOOR * slope + 1e-300)
    # Beside an optimum of zero, the gap is measured against the terms that make up f.
    scale = max(
        abs(objective),
        _ZERO_OPTIMUM_SHARE * (float(pieces.gradient_terms @ np.abs(x)) / total + slope * length),
    )

    # The multipliers also say how much lower f may be for violating the constraints.
    prices = float(sides[1].mass @ row_sizes(sides[1].pack, len(x), length)) / total
    bought = prices * max(found[1].score, 0.0) * bool(pieces.gradient_terms.any())

    def residuals(ignored: Floats) -> tuple[float, float]:
        dual = constant + domain.least(gradient - ignored) + ignored @ x
        duality = max(abs(objective - dual), np.abs(ignored) @ np.abs(x), bought) / (scale + 1e-300)
        return float(relative[ignored != 0].max(initial=0.0)), float(duality)

    loose = domain.unbounded_part(gradient)
    strict = residuals(loose)
    # A far bound multiplies rounding in the gradient, so tiny entries may count as residuals.
    lenient = residuals(np.where(relative <= max(strict[0], FEASIBLE), gradient, loose))
    if max(strict) > FEASIBLE * 100 and max(lenient) < max(strict) / 10:
        return Optimality(violation, *lenient, None, upper, scale)
    lower = None if loose.any() else min(constant + domain.least(gradient), objective)
    return Optimality(violation, *strict, lower, upper, scale)


def refutes(
    constraints: WeightedRows, domain: ConicGeometry, dimension: int, extent: float
) -> bool:
    """Whether these multipliers combine the constraints into one that no point satisfies."""
    combined = minorant(constraints, dimension)
    noise = np.abs(combined.gradient) <= 1e-13 * combined.gradient_terms
    gradient = np.where(noise, 0.0, combined.gradient)
    loose = domain.unbounded_part(gradient)
    nearest = domain.least(gradient - loose)
    margin = combined.constant + nearest
    if not margin > 1e-9 * (combined.constant_terms + abs(nearest)):
        return False
    # What is left of the gradient could undo the margin only ten million extents away.
    return bool(np.abs(loose).max() * (extent or 1.0) <= 1e-7 * margin)
