"""The length of each variable at a point x: about how far it moves before the rows change.

It is the variable's unit times its group's usual distance from x to a row or a bound.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, medians
from raymd.families.outline import Outline
from raymd.families.packed import NORM, PackedRows
from raymd.families.sparse_rows import MAGNITUDES, SQUARES, SparseRows
from raymd.geometry.base import ConicGeometry
from raymd.programs.proof.collinearity import Collinearity, collinearity
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.units import Units, units_of

# These two are shares of the group's usual |x|.
_ACTIVE = 1e-7  # a row this near passes through x, and tells no length
_LENGTH_OF_A_CORNER = 1e-5  # where all rows do
_ROOMY = 10.0  # lengths
FAR_OUT, _FAR_SHARE = 100.0, 1e-5
LOST = 1e5  # lengths at the origin; what rounding excuses there is 1e-9 of one
_TANGENT_SHARE = 1e-2  # a callback's tangents at the start only bound its lengths from above


class Scales(NamedTuple):
    lengths: Floats
    moves: Floats  # the same, or more where x is far from feasible: what a solver should expect
    sample: list[LocalRows]
    to_violated: Floats  # the usual distance to the sample's rows that x violates; or NaN


class Scaling:
    """Measures lengths by a sample of the rows that depends on the data alone."""

    def __init__(
        self, outline: Outline, sample: list[PackedRows], units: Units | None = None
    ) -> None:
        assert isinstance(outline.domain, ConicGeometry)
        self.outline, self.domain, self.sample = outline, outline.domain, sample
        self._last: Scales | None = None
        origin = np.zeros(outline.dimension)
        self.units = units or units_of([LocalRows(p, origin) for p in sample], outline.pieces == 1)

    def at(self, x: Floats) -> Scales:
        if self._last is None or not np.array_equal(self._last.sample[0].x, x):
            self._last = self._measure(x)
        return self._last

    @property
    def origin(self) -> Floats:
        return self.domain.nearest_to_zero(self.outline.dimension)

    @cached_property
    def at_origin(self) -> Scales:
        return self._measure(self.origin)

    @property
    def lengths_at_origin(self) -> Floats:
        return self.at_origin.moves

    def violation_lengths(self, x: Floats) -> Floats:
        """Far beyond the data every violation looks small, so there it counts for more."""
        lengths = self.at(x).lengths
        return np.where(lengths > FAR_OUT * self.lengths_at_origin, _FAR_SHARE * lengths, lengths)

    def beyond_the_data(self, x: Floats) -> Floats:
        """By variable, how far."""
        return np.abs(x - self.within_the_data(x))

    def within_the_data(self, x: Floats) -> Floats:
        """The nearest such point."""
        reach = FAR_OUT * self.lengths_at_origin
        return np.clip(x, self.origin - reach, self.origin + reach)

    def is_lost(self, x: Floats) -> bool:
        """Whether x lies so far out that its rounding could hide a violation that matters."""
        return bool((self.beyond_the_data(x) > LOST * self.lengths_at_origin).any())

    def to_violated(self, local: LocalRows) -> Floats:
        """By variable, the usual distance to those of these rows that are violated; or NaN."""
        (units, groups), floors = self.units, np.zeros(self.units.groups.max() + 1)
        return medians(*self._distances(local, 1, floors)[1], floors)[groups] * units

    def collinear(
        self, x: Floats, curvature: float, movable: Array | bool = True
    ) -> Collinearity | None:
        """Among the variables that their bounds leave room, in the lengths at x."""
        scales = self.at(x)
        movable = movable & (np.maximum(*self.domain.room(x)) > _ROOMY * scales.lengths)
        return collinearity(
            scales.sample, self.outline.pieces == 1, scales.lengths, movable, curvature
        )

    def _measure(self, x: Floats) -> Scales:
        (units, groups), sample = self.units, [LocalRows(pack, x) for pack in self.sample]
        count = int(groups.max()) + 1
        sizes, largest = np.abs(x) / units, np.zeros(count)
        np.maximum.at(largest, groups, sizes)
        usual = medians(groups, sizes, _ACTIVE * largest)
        floors = _ACTIVE * np.nan_to_num(usual)
        slack_pieces, _ = self._distances(sample[0], 0, floors)
        slack, violated = self._distances(sample[1], 1, floors)
        slack_groups, distances = map(np.concatenate, zip(slack_pieces, slack, strict=True))
        below, above = self.domain.room(x)
        to_rows = medians(slack_groups, distances, floors)
        if (to_rows > FAR_OUT * usual).any():  # far bounds, stated as rows, must not outvote others
            is_near = distances <= FAR_OUT * usual[slack_groups]
            to_rows = np.fmin(to_rows, medians(slack_groups, distances * is_near, floors))
        to_bounds = medians(groups, np.minimum(below, above) / units, floors)
        to_feasible = medians(*violated, np.zeros(count))

        lengths = np.fmin(to_rows, to_bounds)
        free_run = np.where(np.isnan(lengths), np.inf, lengths)
        corner = 1.0 if self.outline.has_callbacks else _LENGTH_OF_A_CORNER
        lengths = np.fmin(np.where(np.isnan(lengths), corner * usual, lengths), usual)
        moves = np.fmax(lengths, to_feasible)
        moves = np.fmax(moves, np.minimum(self._by_cost(moves, sample[0]), free_run))
        moves = np.where(np.isnan(moves), 1.0, moves)
        lengths = np.where(np.isnan(lengths), moves, lengths)
        widths = np.where(below + above > 0, below + above, np.inf)
        moves = np.minimum(moves[groups] * units, widths)
        share = _TANGENT_SHARE if self.outline.has_callbacks else 1.0
        lengths = np.minimum(lengths[groups] * units, widths) * share
        lengths, moves = lengths.clip(1e-140, 1e140), moves.clip(1e-140, 1e140)
        return Scales(lengths, moves, sample, to_feasible[groups] * units)

    def _distances(
        self, local: LocalRows, side: int, floors: Floats
    ) -> tuple[tuple[Ints, Floats], tuple[Ints, Floats]]:
        """By group, the distances to slack rows and centres of curvature; and to violated rows."""
        rows = local.rows
        row, group, slope, bend = self._by_group(local)
        is_norm, values = rows.kinds[row] == NORM, local.values
        if side:
            slack = np.where(local.given.lower == -local.given.constant, 0.0, np.abs(values))
        else:
            slack = values.max(initial=-np.inf) - values

        slack = slack * (
            slack > np.bincount(row, (slope + bend * is_norm) * floors[group], len(slack))
        )

        def reaching(amounts: Floats) -> Floats:
            return amounts[row] / (slope + bend * np.where(is_norm, 1.0, np.sqrt(amounts[row])))

        radii = np.where(is_norm, local.norms[row] / bend, slope / bend**2)
        slacks = np.tile(group, 2), np.concatenate([reaching(slack), radii])
        return slacks, (group, reaching(np.maximum(values, 0.0)))

    def _by_group(self, local: LocalRows) -> tuple[Ints, Ints, Floats, Floats]:
        """For each row and each group in it, the norms of the linear part and of the lines."""
        (units, groups), linear, lines = self.units, local.rows.linear, local.diagonal
        if not groups.any():
            slopes, bends = linear.times(units**2, SQUARES), lines.times(units**2, SQUARES)
            every = np.arange(linear.height)
            return every, 0 * every, np.sqrt(slopes), np.sqrt(local.by_row(bends))
        owners = np.concatenate([linear.owners(), local.owners[lines.owners()]])
        _, columns, values = SparseRows.joined([linear, lines])
        pairs, place = np.unique(owners * len(groups) + groups[columns], return_inverse=True)
        squares, split = (values * units[columns]) ** 2, len(linear.values)
        slopes = np.bincount(place[:split], squares[:split], len(pairs))
        bends = np.bincount(place[split:], squares[split:], len(pairs))
        return *np.divmod(pairs, len(groups)), np.sqrt(slopes), np.sqrt(bends)

    def _by_cost(self, lengths: Floats, pieces: LocalRows) -> Floats:
        """For each group, the length that costs as much as that of the largest group."""
        units, groups = self.units
        slopes = pieces.rows.linear.combined(np.ones(len(pieces.values)), len(units), MAGNITUDES)
        counts = np.bincount(groups)
        costs = np.bincount(groups, slopes * units) / counts
        known = np.flatnonzero((costs > 0) & (lengths > 0))
        if not len(known):
            return costs * np.nan
        leader = known[np.argmax(counts[known])]
        return np.where(costs > 0, (costs * lengths)[leader] / costs, np.nan)
