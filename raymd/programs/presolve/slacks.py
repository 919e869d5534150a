"""Variables that only stand for the larger of two affine functions, and are wanted small elsewhere.

Such a slack has two *floors*: rows, or its lower bound, that hold it up. Every other row that has it,
a *user*, gains when it falls. With one constant floor it is a hinge, and else a mean plus an absolute
value. An equality with two slacks of opposite sign, as in a'x + p - q = b, is a floor of each.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix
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

    @staticmethod
    def of(flat: Flat) -> "Slacks":
        both, count = PackedRows.joined([flat.pieces, flat.rows]), len(flat.pieces.ids)
        matrix = sp.csr_array(both.linear[::-1], shape=(len(both.ids), flat.size))
        is_few = flat.counts(both.linear) <= 2 + _MOST_USERS
        may_be = is_few & (flat.in_curves() == 0) & (flat.upper == np.inf)
        places = np.flatnonzero(may_be[both.linear.columns] & (both.linear.values != 0))
        columns, values = both.linear.columns[places], both.linear.values[places]
        rows = np.searchsorted(both.linear.starts, places, side="right") - 1
        has_upper, has_lower = np.isfinite(both.constant[rows]), np.isfinite(both.lower[rows])
        is_flat, is_piece = both.kinds[rows] == LINEAR, rows < count
        is_equal = ~is_piece & (both.lower[rows] == -both.constant[rows])
        holds_up = np.where(values < 0, has_upper, has_lower)
        holds_down = np.where(values < 0, has_lower, has_upper)
        is_floor, is_use = (
            holds_up & ~is_piece & is_flat,
            holds_down & ~holds_up & (is_flat | is_piece),
        )

        def by_column(flags: Floats) -> Floats:
            return np.bincount(columns, flags, flat.size)

        def by_row(flags: Floats) -> Floats:
            return np.bincount(rows, flags, len(both.ids))[rows]

        is_odd = (holds_up | holds_down) & ~(is_use | (is_floor & (is_equal | ~holds_down)))
        fits = (
            may_be & (by_column(is_floor) + np.isfinite(flat.lower) == 2) & (by_column(is_odd) == 0)
        )
        fits &= by_column(is_equal) <= (flat.lower == 0)
        while True:  # a floor must be free of other slacks, but for a pair in an equality
            own = fits[columns]
            is_pair = (by_row(own) == 2) & (by_row(own & (values > 0)) == 1)
            clashes = own & is_floor & np.where(is_equal, ~is_pair, by_row(own) > 1)
            if not clashes.any():
                break
            fits[columns[clashes]] = False
        slacks, own = np.flatnonzero(fits), fits[columns]
        numbers = np.cumsum(fits)[columns] - 1
        used = np.flatnonzero(own & is_use)
        uses = sp.csr_array(
            (values[used], (rows[used], numbers[used])), (len(both.ids), len(slacks))
        )
        # Each slack's floors, with a constant one last.
        entries = np.flatnonzero(own & is_floor)
        is_constant = np.diff(both.linear.starts)[rows[entries]] == 1
        bounded = np.flatnonzero(np.isfinite(flat.lower[slacks]))
        order = np.lexsort(
            (np.append(is_constant, 2 + 0 * bounded), np.append(numbers[entries], bounded))
        )
        floor_rows = np.append(rows[entries], np.full(len(bounded), BOUND))[order].reshape(-1, 2).T
        factors = np.append(values[entries], np.ones(len(bounded)))[order].reshape(-1, 2).T
        floors = (
            _floors(matrix, both, fits, *own, flat.lower[slacks], count)
            for own in zip(floor_rows, factors, strict=True)
        )
        return Slacks(slacks, next(floors), next(floors), uses)


def _floors(
    matrix: Matrix,
    both: PackedRows,
    is_slack: Floats,
    rows: Ints,
    factors: Floats,
    bounds: Floats,
    count: int,
) -> Floors:
    is_row = rows != BOUND
    lines = (
        matrix[np.where(is_row, rows, 0)]
        if is_row.any()
        else sp.csr_array((len(rows), len(is_slack)))
    )
    lines.data *= np.repeat(is_row / -factors, np.diff(lines.indptr)) * ~is_slack[lines.indices]
    lines.eliminate_zeros()
    constants = np.where(factors < 0, both.constant[rows], -both.lower[rows]) / -factors
    return Floors(
        np.where(is_row, rows - count, BOUND), factors, lines, np.where(is_row, constants, bounds)
    )
