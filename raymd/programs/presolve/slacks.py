"""Variables that only stand for the larger of two affine functions, and are wanted small elsewhere.

Such a slack has two *floors*: rows, or its lower bound, that hold it up. Every other row that has
it, a *user*, gains when it falls. With one constant floor it is a hinge, and else a mean plus an
absolute value. An equality with two slacks of opposite sign, a'x + p - q = b, is a floor of each.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, starts_of
from raymd.families.packed import LINEAR, PackedRows
from raymd.programs.presolve.flat import Flat

BOUND = -1  # in the place of a floor's row

_MOST_USERS = 4


class Floors(NamedTuple):
    """By slack: slack >= -(the rest of that row, at its `sides`) / factors."""

    rows: Ints
    factors: Floats  # the slack's in that row
    lines: Matrix  # of the floor's function
    constants: Floats

    def at(self, x: Floats) -> Floats:
        return self.lines @ x + self.constants


class Slacks(NamedTuple):
    columns: Ints
    first: Floors
    second: Floors  # the constant one, if there is any
    uses: Matrix  # by row and slack; the pieces come first
    idle_rows: Ints  # constant third floors that the other two imply, as s >= 0 beside s >= |r|

    @staticmethod
    def of(flat: Flat, may_be: Array | bool = True) -> "Slacks":
        entries = _Entries(flat, may_be)
        fits, columns = entries.slacks(), entries.columns
        slacks, numbers = np.flatnonzero(fits), np.cumsum(fits)[columns] - 1
        used, own = (np.flatnonzero(fits[columns] & role) for role in entries.roles)
        shape = len(entries.both.ids), len(slacks)
        uses = sp.csr_array((entries.values[used], (entries.rows[used], numbers[used])), shape)
        bounded = np.flatnonzero(np.isfinite(flat.lower[slacks]))
        owners = np.append(numbers[own], bounded)
        order = np.lexsort((np.append(entries.is_alone[own], 2 + 0 * bounded), owners))
        rows = np.append(entries.rows[own], np.full(len(bounded), BOUND))[order]
        factors = np.append(entries.values[own], np.ones(len(bounded)))[order]
        starts = starts_of(np.bincount(owners, minlength=len(slacks)))
        has_third = np.diff(starts) > 2
        first, second, third = (
            _floors(entries, fits, rows[places], factors[places], flat.lower[slacks[chosen]])
            for places, chosen in (
                (starts[:-1], slice(None)),
                (starts[:-1] + 1, slice(None)),
                (starts[:-1][has_third] + 2, has_third),
            )
        )
        slopes = abs(first.lines[has_third] + second.lines[has_third]) + abs(third.lines)
        means = (first.constants + second.constants)[has_third] / 2
        if (binds := (slopes.sum(axis=1) > 0) | (means < third.constants)).any():
            fits[slacks[has_third][binds]] = False
            return Slacks.of(flat, fits)
        return Slacks(slacks, first, second, uses, third.rows)


class _Entries:
    """Those of the variables that stand in few rows, and what each row does to its variable."""

    def __init__(self, flat: Flat, may_be: Array | bool) -> None:
        self.flat, self.both = flat, PackedRows.joined([flat.pieces, flat.rows])
        both, linear = self.both, self.both.linear
        is_few = flat.counts(linear) <= 3 + _MOST_USERS
        self.may_be = may_be & is_few & (flat.in_curves() == 0) & (flat.upper == np.inf)
        places = np.flatnonzero(self.may_be[linear.columns])
        places = places[linear.values[places] != 0]
        self.columns, self.values = linear.columns[places], linear.values[places]
        self.rows = rows = np.searchsorted(linear.starts, places, side="right") - 1
        sides = np.isfinite([both.constant[rows], both.lower[rows]])
        holds_up, holds_down = np.where(self.values < 0, sides, sides[::-1])
        is_flat, is_piece = both.kinds[rows] == LINEAR, rows < len(flat.pieces.ids)
        self.is_equal = ~is_piece & (both.lower[rows] == -both.constant[rows])
        self.is_alone = np.diff(linear.starts)[rows] == 1
        is_use = holds_down & ~holds_up & (is_flat | is_piece)
        is_floor = holds_up & ~is_piece & is_flat & (self.is_equal | ~holds_down)
        self.roles, self.is_odd = (is_use, is_floor), (holds_up | holds_down) & ~(is_use | is_floor)
        is_zero = (both.constant[rows] == 0) | (both.lower[rows] == 0)
        self.is_sign = is_floor & self.is_alone & is_zero

    def slacks(self) -> Array:
        """By variable."""
        flat, columns, is_floor = self.flat, self.columns, self.roles[1]
        floors = self._by_column(is_floor) + np.isfinite(flat.lower)
        fits = self.may_be & (floors >= 2) & (floors <= 3) & (self._by_column(self.is_odd) == 0)
        has_sign = (floors == 2) & ((flat.lower == 0) | (self._by_column(self.is_sign) > 0))
        fits &= self._by_column(self.is_equal) <= has_sign
        while True:  # a floor must be free of other slacks, but for a pair in an equality
            own = fits[columns]
            is_pair = (self._by_row(own) == 2) & (self._by_row(own & (self.values > 0)) == 1)
            clashes = own & is_floor & np.where(self.is_equal, ~is_pair, self._by_row(own) > 1)
            if not clashes.any():
                return fits
            fits[columns[clashes]] = False

    def _by_column(self, flags: Array) -> Floats:
        return np.bincount(self.columns, flags, self.flat.size)

    def _by_row(self, flags: Array) -> Floats:
        return np.bincount(self.rows, flags, len(self.both.ids))[self.rows]


def _floors(
    entries: _Entries, is_slack: Array, rows: Ints, factors: Floats, bounds: Floats
) -> Floors:
    both, is_row = entries.both, rows != BOUND
    places = np.where(is_slack, -1, np.arange(len(is_slack)))
    own = both.linear.mapped(rows[is_row], 1 / -factors[is_row], places)
    lines = own._replace(starts=own.starts[starts_of(is_row)]).matrix(len(places), copy=False)
    constants = np.where(factors < 0, both.constant[rows], -both.lower[rows]) / -factors
    rows = np.where(is_row, rows - len(entries.flat.pieces.ids), BOUND)
    return Floors(rows, factors, lines, np.where(is_row, constants, bounds))
