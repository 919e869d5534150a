"""Variables that only stand for a square: a cone t >= |v|^2, and one row that wants t small.

The cone |(a t + c, v)| <= a t + b says t >= (|v|^2 / k - b - c) / 2a, with k = b - c > 0.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, gather_ranges, starts_of
from raymd.families.packed import LINEAR, NORM, SQUARE, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.programs.presolve.flat import Flat, Solution
from raymd.programs.proof.multipliers import Multipliers, WeightedRows


@dataclass
class Squares:
    """By slack. `users` count the pieces, and then the constraints."""

    before: Flat
    slacks: Ints
    cones: Ints
    own_lines: Ints  # the line of each cone that has its slack
    users: Ints
    prices: Floats  # its factor there
    a: Floats
    b: Floats
    c: Floats
    signs: Floats  # of that line, as it is stated

    @staticmethod
    def of(flat: Flat) -> "Squares":
        if not (flat.rows.kinds == NORM).any():
            return Squares(flat, *np.zeros((9, 0), np.int64))
        rows, both = flat.rows, PackedRows.joined([flat.pieces, flat.rows])
        lines, owners = _without_zeros(rows.inner), rows.owners()
        linear = _without_zeros(rows.linear)
        cones = np.flatnonzero((rows.kinds == NORM) & (np.diff(linear.starts) == 1))
        slacks, a = linear.columns[linear.starts[cones]], -linear.values[linear.starts[cones]]
        every = _without_zeros(both.linear)
        users, own_lines = np.zeros((2, flat.size), np.int64)
        prices, signs = np.zeros((2, flat.size))
        users[every.columns[every.values > 0]] = every.owners()[every.values > 0]
        prices[every.columns[every.values > 0]] = every.values[every.values > 0]
        own_lines[lines.columns], signs[lines.columns] = lines.owners(), lines.values
        users, own_lines = users[slacks], own_lines[slacks]
        prices, signs = prices[slacks], signs[slacks] / a
        b, c = -rows.constant[cones], signs * np.append(rows.shift, 0.0)[own_lines]
        fits = (flat.counts(every) == 2)[slacks] & (flat.in_curves() == 1)[slacks]
        fits &= (a > 0) & (prices > 0) & (np.abs(signs) == 1) & (b > c)
        if fits.any():
            fits &= (owners[own_lines] == cones) & (np.diff(lines.starts)[own_lines] == 1)
            fits &= (both.kinds[users] == LINEAR) & np.isinf(both.lower[users])
            fits &= np.isfinite(both.constant[users]) & (flat.upper[slacks] == np.inf)
            fits &= flat.lower[slacks] <= -(b + c) / (2 * a)
        chosen = np.flatnonzero(fits)[np.argsort(users[fits], kind="stable")]
        columns = slacks, cones, own_lines, users, prices, a, b, c, signs
        return Squares(flat, *(column[chosen] for column in columns))

    def folded(self) -> Flat:
        """The cones stay as rows without a side, so that the others keep their ids."""
        flat, count = self.before, len(self.before.pieces.ids)
        both, (lines, owners) = PackedRows.joined([flat.pieces, flat.rows]), self._lines()
        roots, shift, height = self._roots()[owners], flat.rows.shift[lines], len(both.ids)
        inner = sp.diags_array(roots) @ flat.rows.inner.select(lines).matrix(flat.size)
        adding = sp.csr_array(
            (roots * shift, (self.users[owners], np.arange(len(lines)))), (height, len(lines))
        )
        stays = np.ones(flat.size)
        stays[self.slacks] = 0.0
        linear = sp.csr_array(
            both.linear.matrix(flat.size) @ sp.diags_array(stays) + adding @ inner
        )
        constant = both.constant + adding @ (roots * shift) / 2
        constant -= np.bincount(self.users, self.prices * (self.b + self.c) / (2 * self.a), height)
        kinds, heights = both.kinds.copy(), np.diff(both.starts)
        kinds[count + self.cones], constant[count + self.cones] = LINEAR, -np.inf
        old = np.flatnonzero(kinds[both.owners()] != LINEAR)
        owner = np.append(both.owners()[old], self.users[owners])
        order, heights = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=height)
        kinds[(kinds == LINEAR) & (heights > 0)] = SQUARE
        both = both._replace(
            kinds=kinds,
            linear=SparseRows.of(linear),
            constant=constant,
            starts=starts_of(heights),
            inner=SparseRows.joined(
                [both.inner.select(old), SparseRows.of(sp.csr_array(inner))]
            ).select(order),
            shift=np.append(both.shift[old], 0 * shift)[order],
            axis=np.append(both.axis[old], 0 * lines)[order],
        )
        return flat._replace(
            pieces=both.select(np.arange(count)), rows=both.select(np.arange(count, height))
        )

    def unfolded(self, solution: Solution) -> Solution:
        flat, (lines, owners), x = self.before, self._lines(), solution.x.copy()
        v = flat.rows.inner.select(lines).times(x) + flat.rows.shift[lines]
        x[self.slacks] = self._least(np.bincount(owners, v**2, len(self.slacks)))
        if solution.sides is None:
            return solution._replace(x=x)
        weights = np.concatenate([side.multipliers.weights for side in solution.sides])[self.users]
        both = PackedRows.joined([side.pack for side in solution.sides])
        slopes = np.concatenate([side.multipliers.slopes for side in solution.sides])
        is_new = np.isin(both.owners(), self.users)
        v = np.where(
            weights[owners] > 0, slopes[is_new] / self._roots()[owners] + flat.rows.shift[lines], v
        )
        heads = self.a * self._least(np.bincount(owners, v**2, len(self.slacks))) + self.b
        count, sides = len(solution.sides[0].pack.shift), []
        for pack, side, is_old in zip(
            flat[:2], solution.sides, np.split(~is_new, [count]), strict=True
        ):
            own = np.zeros(len(pack.shift))
            own[side.pack.kinds[pack.owners()] != LINEAR] = side.multipliers.slopes[is_old]
            sides.append(
                WeightedRows(
                    pack, Multipliers(side.multipliers.weights.copy(), side.multipliers.lower, own)
                )
            )
        of_the_cones = sides[1].multipliers
        of_the_cones.weights[self.cones] = (
            weights * self.prices * heads / (self.a * (self.b - self.c))
        )
        of_the_cones.slopes[lines] = v / heads[owners]
        of_the_cones.slopes[self.own_lines] = self.signs * (heads - self.b + self.c) / heads
        return Solution(x, solution.ray, sides)

    def _lines(self) -> tuple[Ints, Ints]:
        """Those of v, and their slacks."""
        starts, lines = gather_ranges(self.before.rows.starts, self.cones)
        owners = np.arange(len(self.cones)).repeat(np.diff(starts))
        is_of_v = lines != self.own_lines[owners]
        return lines[is_of_v], owners[is_of_v]

    def _roots(self) -> Floats:
        return np.sqrt(self.prices / (self.a * (self.b - self.c)))

    def _least(self, squares: Floats) -> Floats:
        return (squares / (self.b - self.c) - self.b - self.c) / (2 * self.a)


def _without_zeros(rows: SparseRows) -> SparseRows:
    if rows.values.all():
        return rows
    is_kept = rows.values != 0
    return SparseRows(starts_of(is_kept)[rows.starts], rows.columns[is_kept], rows.values[is_kept])
