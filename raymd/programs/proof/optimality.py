"""How far a point is from optimal, judged from multipliers alone.

The multipliers' sum L(y) = L(x) + r'(y - x) lies below f at every feasible y. So x is optimal if it
is feasible, r is zero where no bound absorbs it, and L(x) is f(x). docs/methods.md has the exact
inequalities; every quantity in them keeps its value when rows or variables are scaled or moved.
"""

import math
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats
from raymd.families.packed import NORM
from raymd.families.sparse_rows import MAGNITUDES, SQUARES
from raymd.geometry.euclidean import Ball, Euclidean
from raymd.programs.proof.collinearity import RESOLVED
from raymd.programs.proof.local import LIKELY_ROUNDING, ROUNDING, LocalRows
from raymd.programs.proof.multipliers import Minorant, Multipliers, WeightedRows, minorant
from raymd.programs.proof.scales import Scaling

FEASIBLE = 1e-9  # a relative violation this small still makes f(x) an upper bound

_FLOOR = 1e-3  # what is measured beside zero is measured against this share of its neighbours
_GAP_FLOOR = 1e-4  # of the least change of f over one variable's length
_DATA_FLOOR = 1e-11  # of f's constant, whose own rounding is then about the gap allowed
_OFFSET_CAP = 100  # times the terms' change over all lengths: a larger |f| is a mere constant
_EXCUSED = 1e3 * ROUNDING
_HALF_A_DIGIT = 2.0**-53
_NEGLIGIBLE = 1e-6  # a relative gradient entry that need not be paid for by a far bound
_TOO_FAR = "x has run so far that tangents have too few digits; give the problem a bounded domain"


class Optimality(NamedTuple):
    """Three relative residuals, and the bounds that hold without any tolerance."""

    feasibility: float
    stationarity: float
    duality: float
    lower_bound: float | None = None
    upper_bound: float | None = None
    scale: float = 0.0  # what `duality` is relative to
    obstacle: str = ""  # why float64 cannot do better, if that is so

    @property
    def error(self) -> float:
        return max(self.feasibility, self.stationarity, self.duality)


class _Objective(NamedTuple):
    """The objective's own measures."""

    scale: float  # of the gap
    least_change: float  # over the length of one variable
    usual_change: float


def judge(
    scaling: Scaling,
    local: list[LocalRows],
    sides: list[WeightedRows],
    objective: float,
    feasibility: float,
    *,
    thorough: bool = True,
    is_stored: bool = False,
) -> Optimality:
    """`objective` and `feasibility` are those of all rows at x, which lies in the domain.

    Only a `thorough` judgement looks for collinear columns, and only it may give a verdict. Stored
    multipliers add up to 1; dividing again would round them, which a far bound magnifies.
    """
    x, domain = local[0].x, scaling.domain
    scales = scaling.at(x)
    lengths, upper = scales.lengths, objective if feasibility <= FEASIBLE else None
    total = float(sides[0].mass.sum())
    if not (0 < total < math.inf and math.isfinite(objective)):
        return Optimality(feasibility, math.inf, math.inf, None, upper)
    multipliers = [side.multipliers.times(1.0 if is_stored else 1 / total) for side in sides]
    pieces, constraints = map(minorant, local, multipliers)
    gradient = pieces.gradient + constraints.gradient
    (own_cones, own_bends), (cones, bends) = map(_curves, local, multipliers)
    slopes = (pieces.terms + own_cones) * lengths
    changes = slopes + own_bends * lengths**2
    # Far out along a ray the lengths are vast, so the floor takes no more than those of the data.
    least = (slopes / lengths * np.minimum(lengths, scaling.lengths_at_origin))[slopes > 0]
    least = least.min() if len(least) else 0.0
    most = (
        math.inf
        if scaling.outline.has_callbacks
        else _OFFSET_CAP * (changes.sum() + constraints.terms @ lengths)
    )
    scale = float(
        max(
            min(abs(objective), most),
            _GAP_FLOOR * least,
            _DATA_FLOOR * _constants(local[0], multipliers[0]),
        )
    )
    measures = _Objective(
        scale,
        float(least),
        min(float(np.median(changes[changes > 0])), scale) if changes.any() else 0.0,
    )

    terms = pieces.terms + constraints.terms
    floors = _FLOOR * (own_cones + cones + (changes == 0) * measures.usual_change / lengths)
    sizes = terms + floors + np.sqrt((own_bends + bends) * measures.scale)
    noise = np.abs(gradient) <= ROUNDING * (pieces.raw_terms + constraints.raw_terms)
    residual = np.where(noise, 0.0, gradient)
    relative = np.abs(residual) / (sizes + 1e-300)

    slack = abs(objective - pieces.values.sum()) + np.abs(constraints.values).sum()
    slack += pieces.doubt + constraints.doubt
    slack += _rounding_of_sums(scaling, local, multipliers, terms)
    rounding = ROUNDING * sum(
        m.mass @ rows.terms for m, rows in zip(multipliers, local, strict=True)
    )
    if least:  # neither vast multipliers nor an x far beyond the data may excuse a gap
        offsets = np.minimum(np.abs(x), scaling.lengths_at_origin) / lengths
        rounding = min(rounding, _EXCUSED * least * max(1.0, float(offsets.max())))
    below, above = domain.room(x)

    spans = np.maximum(lengths, _FLOOR * np.abs(x))
    # Rounding excuses an entry from stationarity, but not from what it could gain.
    excused = float(
        np.abs(gradient[noise]) @ np.minimum(spans, np.where(gradient > 0, below, above))[noise]
    )

    def residuals(loose: Floats, paid: float) -> tuple[float, float, float]:
        gap = slack + paid + float(np.abs(loose) @ spans) + excused
        return float(relative[loose != 0].max(initial=0.0)), _duality(gap, rounding, measures), gap

    if isinstance(domain, Euclidean) and not isinstance(domain, Ball):
        distance = np.where(residual > 0, below, above)
        absorbed = (distance <= lengths) | ((relative > _NEGLIGIBLE) & (distance < np.inf))
        loose = np.where(absorbed, 0.0, residual)
        stationarity, duality, gap = residuals(
            loose, np.abs(residual[absorbed]) @ distance[absorbed]
        )
        pinned = absorbed & (relative > _FLOOR)
    else:  # a bounded set takes all of the gradient, or, if it is vast, none
        choices = (0 * residual, domain.descent(gradient, x)), (residual, 0.0)
        loose, paid = min(choices, key=lambda choice: max(residuals(*choice)[:2]))
        stationarity, duality, gap = residuals(loose, paid)
        pinned = np.full(len(x), paid > 0)

    obstacle = ""
    if duality > 0 and gap <= rounding and stationarity <= _NEGLIGIBLE:
        obstacle = (
            f"rounding x in its last digits moves f by about {rounding / 64:.1e}; centre the "
            "variables, or ask for a looser tol"
        )
    if (blur := _blur_of_tangents(scaling, x, pieces, constraints)) > stationarity:
        stationarity, obstacle = blur, _TOO_FAR if blur > _NEGLIGIBLE else obstacle
    if thorough and changes.any():
        found = scaling.collinear(x, 1.0, ~pinned)
        if found:
            gap += float(np.linalg.norm((loose * lengths)[found.columns] @ found.stretch))
            duality = _duality(gap, rounding, measures)
        if found and found.least < RESOLVED:
            duality, obstacle = max(duality, ROUNDING / found.least), collinear_words(found.least)
    lower = _lower_bound(scaling, x, gradient, pieces, constraints, objective)
    return Optimality(feasibility, stationarity, duality, lower, upper, measures.scale, obstacle)


def collinear_words(least: float) -> str:
    return (
        f"some columns are dependent to within {least:.0e}, but not exactly; centre and scale the "
        "data that they were made from, or remove one of them"
    )


def _rounding_of_sums(
    scaling: Scaling, local: list[LocalRows], multipliers: list[Multipliers], terms: Floats
) -> float:
    """Other rows have twice the precision. In a sum's value, rounding can hide a slack; in its
    gradient, which has these `terms`, the slope that led far out."""
    if not (layout := scaling.outline.sums):
        return 0.0
    in_values = _HALF_A_DIGIT * sum(
        float(own.mass @ (rows.terms * (layout.slots_at(side, rows.given.ids) >= 0)))
        for side, (rows, own) in enumerate(zip(local, multipliers, strict=True))
    )
    return in_values + LIKELY_ROUNDING * float(terms @ scaling.beyond_the_data(local[0].x))


def _blur_of_tangents(
    scaling: Scaling, x: Floats, pieces: Minorant, constraints: Minorant
) -> float:
    """As a share of f's slope. A curved row's gradient loses a digit for each that x gains on the
    data. Far along a ray, vast multipliers make a wall of that error. The pieces' add up to 1,
    so their error shows as a gap."""
    if not (scaling.outline.has_callbacks and (slope := pieces.terms @ np.abs(x))):
        return 0.0
    beyond = scaling.beyond_the_data(x)
    error = _HALF_A_DIGIT * (beyond / scaling.lengths_at_origin).max()
    return float(error * (constraints.terms @ beyond) / slope)


def _curves(local: LocalRows, multipliers: Multipliers) -> tuple[Floats, Floats]:
    """By variable, the weighted slope of the norms and curvature of the quadratics."""
    weights, is_norm = np.maximum(multipliers.weights, 0.0)[local.owners], local.line_kinds == NORM
    return (
        local.rows.inner.combined(weights * is_norm, len(local.x), MAGNITUDES),
        local.diagonal.combined(weights * ~is_norm, len(local.x), SQUARES),
    )


def _constants(local: LocalRows, multipliers: Multipliers) -> float:
    """The weighted sum of the magnitudes of the rows' constants, as they were given."""
    given, (weights, lower, _) = local.given, multipliers
    upper = np.abs(given.constant) + np.sqrt(local.by_row(given.shift**2))
    return float(
        weights[weights > 0] @ upper[weights > 0]
        + lower[lower > 0] @ np.abs(given.lower[lower > 0])
    )


def _duality(gap: float, rounding: float, measures: _Objective) -> float:
    """Rounding excuses a gap beside a zero optimum, but never one that is large in itself."""
    scale = measures.scale + 1e-300
    duality = max((gap - rounding) / scale, gap / max(scale, measures.least_change))
    return math.inf if math.isnan(duality) else duality


def _lower_bound(
    scaling: Scaling,
    x: Floats,
    gradient: Floats,
    pieces: Minorant,
    constraints: Minorant,
    most: float,
) -> float | None:
    if scaling.domain.unbounded_part(gradient).any():
        return None
    at_x = float(pieces.values.sum() + constraints.values.sum()) - pieces.doubt - constraints.doubt
    bound = min(at_x - scaling.domain.descent(gradient, x), most)
    return bound if math.isfinite(bound) else None
