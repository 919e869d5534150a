"""The program of one Newton step: the held rows, and each sum with its near samples written out.

Each near sample gets a slack, and the others stand in their sum as their tangent. So every row of
the program lies below the problem's own, and its multipliers serve as a proof.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, gather_ranges, medians
from raymd.families.packed import LINEAR, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.geometry.base import ConicGeometry
from raymd.geometry.cones import ConicSet
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.solving.conic_form import ConicForm, Purpose
from raymd.programs.solving.factors import Roots
from raymd.programs.solving.frames import Coordinates
from raymd.programs.sums.minorants import Minorants, tangents
from raymd.shards.shard import CONSTRAINTS

_NOISE = 1e-9  # in the multipliers of a sample


class Duals(NamedTuple):
    held: list[Multipliers]  # by side
    sums: Floats  # by slot of the master
    near: Multipliers  # each sample's sum to 1, or for a hinge to at most 1


class Master:
    """Its variables are x and then the slacks. On each side the held rows come first, then the
    sums; the last constraints are the samples' upper sides, lower sides and zeros."""

    def __init__(self, held: list[PackedRows], sums: Minorants, lengths: Floats) -> None:
        self.held, self.sums, size = held, sums, len(sums.x)
        near, local, count = sums.near, sums.local, len(sums.near.weights)
        slacks = np.where(near.is_hinge, np.maximum(local.values, 0.0), local.values)
        self.point = np.append(sums.x, slacks)
        self.lengths = self.lengths_of(lengths)
        self.sides = sums.layout.sides[sums.slots]
        far = tangents(sums.layout.rows[sums.slots], sums.x, *sums.far[:2])
        weights = SparseRows.of(sums.weights)
        far = far._replace(
            linear=_beside(far.linear, weights._replace(columns=weights.columns + size))
        )
        pack = near.rows.pack
        self.uppers = np.flatnonzero(np.isfinite(pack.constant))
        self.lowers, self.zeros = (
            np.flatnonzero(np.isfinite(pack.lower)),
            np.flatnonzero(near.is_hinge),
        )
        upper, lines = pack.select(self.uppers), pack.linear.select(self.lowers)
        flipped = lines._replace(values=-lines.values)
        samples = PackedRows.joined(
            [
                upper._replace(lower=np.full(len(self.uppers), -np.inf)),
                PackedRows.flat(self.lowers, LINEAR, flipped, pack.lower[self.lowers]),
                PackedRows.flat(
                    self.zeros, LINEAR, SparseRows.blank(len(self.zeros)), 0.0 * self.zeros
                ),
            ]
        )
        self.owners = np.concatenate([self.uppers, self.lowers, self.zeros])
        own = SparseRows(
            np.arange(len(self.owners) + 1), size + self.owners, -np.ones(len(self.owners))
        )
        samples = samples._replace(linear=_beside(samples.linear, own))
        self.packs = [
            PackedRows.joined([held[side], far.select(np.flatnonzero(self.sides == side)), *more])
            for side, more in enumerate(([], [samples]))
        ]
        self.local = [LocalRows(pack, self.point) for pack in self.packs]
        self.slacks = slice(size, size + count)

    def form(
        self, domain: ConicSet, frame: Coordinates, curvature: Matrix | None, goal: Purpose
    ) -> ConicForm:
        """`curvature` is a Hessian in x. Its quadratic about the point joins the objective."""
        matrix, count = sp.csr_array(domain.matrix), self.slacks.stop - self.slacks.start
        columns = matrix.indices + count * (matrix.indices >= self.slacks.start)
        shape = matrix.shape[0], matrix.shape[1] + count
        domain = domain._replace(matrix=sp.csr_array((matrix.data, columns, matrix.indptr), shape))
        form = ConicForm(self.local, goal, domain, frame, Roots())
        form.slacks = self.slacks
        if curvature is not None:
            own = sp.csr_array(frame.hessian_in_units(curvature) / frame.price)
            own.resize((form.width, form.width))
            form.quadratic = own if form.quadratic is None else form.quadratic + own
        return form

    def lengths_of(self, lengths: Floats) -> Floats:
        """With those of the slacks, from those of x."""
        sizes, slacks = (
            sum(self.sums.local.slopes_and_curvatures(lengths)),
            self.point[len(lengths) :],
        )
        return np.append(lengths, np.where(sizes > 0, sizes, np.abs(slacks) + 1.0))

    def balanced(self, lengths: Floats, only_in_costs: Array) -> Floats:
        """The samples tell no length of a variable that only plain terms have, such as a bound on
        the sums. It gets one at which it counts in a sum's row as much as the usual term."""
        first, count = len(self.held[CONSTRAINTS].ids), np.count_nonzero(self.sides == CONSTRAINTS)
        if not only_in_costs.any():
            return lengths
        rows = self.packs[CONSTRAINTS].linear.select(first + np.arange(count))
        owners, slopes = rows.owners(), np.abs(rows.values)
        is_open = np.isin(rows.columns, np.flatnonzero(only_in_costs)) & (slopes > 0)
        usual = medians(owners, slopes * lengths[rows.columns] * ~is_open, np.zeros(count))
        needed = np.full(len(lengths), np.nan)
        np.fmin.at(needed, rows.columns[is_open], usual[owners[is_open]] / slopes[is_open])
        return np.fmax(lengths, needed)

    def level_at(self, step: Floats) -> float:
        """The largest piece after this step of all its variables."""
        return float(LocalRows(self.packs[0], self.point + step[: len(self.point)]).values.max())

    def duals(self, sides: list[Multipliers]) -> Duals:
        held, sums = [], np.zeros(len(self.sides))
        for side, (pack, (weights, lower, slopes)) in enumerate(zip(self.held, sides, strict=True)):
            count, own = len(pack.ids), np.flatnonzero(self.sides == side)
            held.append(Multipliers(weights[:count], lower[:count], slopes[: len(pack.shift)]))
            sums[own] = weights[count : count + len(own)]
        near, (weights, _, slopes) = self.sums.near.rows, sides[1]
        weights = weights[len(weights) - len(self.owners) :]
        totals = np.bincount(self.owners, weights, len(near.pack.ids))
        shares = np.split(
            weights / totals[self.owners], np.cumsum([len(self.uppers), len(self.lowers)])
        )
        upper, lower = np.zeros((2, len(totals)))
        upper[self.uppers], lower[self.lowers], own = *shares[:2], near.multipliers.slopes.copy()
        own[gather_ranges(near.pack.starts, self.uppers)[1]] = slopes[len(self.held[1].shift) :]
        is_used, given = totals > 0, near.multipliers
        upper, lower = np.where(is_used, [upper, lower], [given.weights, given.lower])
        return Duals(held, sums, Multipliers(upper, lower, own))

    def influence(self, duals: Duals) -> float:
        """The most that a sum adds to the Lagrangian over the lengths."""
        sizes = self.sums.far[2] @ self.lengths[: self.slacks.start]
        return float((duals.sums * (sizes + self.sums.weights @ self.lengths[self.slacks])).max())

    def listed(self, duals: Duals) -> WeightedRows:
        return WeightedRows(self.sums.near.rows.pack, duals.near)

    def undecided(
        self,
        listed: WeightedRows,
    ) -> WeightedRows:
        """The samples that lie on their kinks after the step, or are curved."""
        upper, lower, _ = listed.multipliers
        is_mixed = np.max([upper, lower, 1 - upper - lower], axis=0) < 1 - _NOISE
        is_wanted = is_mixed | (listed.pack.kinds != LINEAR)
        return listed.select(np.flatnonzero(is_wanted))

    def widened(self, scaling: Scaling) -> Any:
        """The domain and the lengths with the slacks, for repairing evidence."""
        return _Widened(
            scaling.domain, self.slacks.start, self.lengths_of(scaling.at(self.sums.x).moves)
        )


class _Widened:
    """Stands for a `Scaling`, for its `Scales` and for its domain."""

    def __init__(self, inner: ConicGeometry, size: int, lengths: Floats) -> None:
        self._inner, self._size, self.lengths, self.domain = inner, size, lengths, self

    def at(self, x: Floats) -> "_Widened":
        return self

    def beyond_the_data(self, x: Floats) -> Floats:
        return 0 * x

    def room(self, x: Floats) -> list[Floats]:
        free = np.full(len(x) - self._size, np.inf)
        return [np.append(side, free) for side in self._inner.room(x[: self._size])]

    def descent(self, p: Floats, x: Floats) -> float:
        return self._inner.descent(p[: self._size], x[: self._size])

    def unbounded_part(self, p: Floats) -> Floats:
        return np.append(self._inner.unbounded_part(p[: self._size]), p[self._size :])


def _beside(left: SparseRows, right: SparseRows) -> SparseRows:
    """Each row with the entries of both."""
    places: Ints = left.starts[1:].repeat(np.diff(right.starts))
    return SparseRows(
        left.starts + right.starts,
        np.insert(left.columns, places, right.columns),
        np.insert(left.values, places, right.values),
    )
