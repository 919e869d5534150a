"""Affine functions below the sums: their tangents, with other multipliers for the near samples."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix
from raymd.families.packed import LINEAR, NORM, PackedRows
from raymd.families.samples import SumLayout
from raymd.families.sparse_rows import SparseRows
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import Multipliers, minorant
from raymd.programs.sums.losses import Entries, add_by_group, entries_of
from raymd.programs.sums.totals import Affine, Near, Totals


class Minorants:
    """Of the sums in `slots`, about x. `far` is what the samples that are not near add.

    `near` must have all that always are.
    """

    def __init__(self, layout: SumLayout, slots: Ints, x: Floats, totals: Totals, near: Near):
        self.layout, self.slots, self.x, self.near = layout, slots, x, near
        self.local = LocalRows(near.rows.pack, x)
        # A group for each slot that has near samples, and an empty one for all the others.
        used, self._groups = np.unique(near.slots, return_inverse=True)
        group_of = np.full(len(layout.sides), len(used))
        group_of[used] = np.arange(len(used))
        self._own, self._common = group_of[slots], group_of[layout.common[slots]]
        self._group_count = len(used) + 1
        whole, is_in = totals.rest.at(slots), near.distances >= 0
        taken = self._of_the_near(near.rows.multipliers.times(is_in))
        self.far = Affine(*(own - part for own, part in zip(whole, taken, strict=True)))
        for own, size in zip(self.far, (np.abs(whole[0]), whole[2], whole[2]), strict=True):
            own[np.abs(own) <= ROUNDING / 4 * size] = 0.0

    def rows(self, multipliers: Multipliers) -> PackedRows:
        """With these for the near samples."""
        parts = zip(self.far, self._of_the_near(multipliers), strict=True)
        return with_terms(self.layout.rows[self.slots], self.x, *(a + b for a, b in parts))

    @cached_property
    def weights(self) -> Matrix:
        """By sum and near sample."""
        entries = self.near.weights, self._groups, np.arange(len(self._groups) + 1)
        by_group = sp.csc_array(entries, (self._group_count, len(self._groups))).tocsr()
        return by_group[self._own] + by_group[self._common]

    @cached_property
    def _lines(self) -> tuple[Entries, Entries]:
        rows, size = self.local.rows, len(self.x)
        return entries_of(rows.linear.matrix(size)), entries_of(rows.inner.matrix(size))

    def _of_the_near(self, multipliers: Multipliers) -> Affine:
        if not multipliers.mass.any():
            gradients = np.zeros((len(self.slots), len(self.x)))
            return Affine(np.zeros(len(self.slots)), gradients, gradients.copy())
        local, (linear, inner), (upper, lower, slopes) = self.local, self._lines, multipliers
        weights, groups, count = self.near.weights, self._groups, self._group_count
        sums = np.zeros((2, count, len(self.x)))
        add_by_group(linear, weights * (upper - lower), groups, *sums)
        if len(slopes):
            slopes = slopes - local.touch
            norms = np.sqrt(local.by_row(slopes**2)).clip(min=1.0)[local.owners]
            slopes = np.where(local.line_kinds == NORM, slopes / norms, slopes)
            pulls = (weights * upper)[local.owners] * slopes
            add_by_group(inner, pulls, groups[local.owners], *sums)
        values = np.where(weights > 0, minorant(local, multipliers).values, 0.0)
        parts = np.bincount(groups, weights * values, count), *sums
        return Affine(*(part[self._own] + part[self._common] for part in parts))


def tangents(ids: Ints, x: Floats, values: Floats, gradients: Floats) -> PackedRows:
    return PackedRows.flat(ids, LINEAR, SparseRows.of(gradients), values - gradients @ x)


def with_terms(
    ids: Ints, x: Floats, values: Floats, gradients: Floats, sizes: Floats
) -> PackedRows:
    """For the proofs, which measure a gradient against its terms: each variable stands twice in a
    row, with the sum of its positive terms and with that of its negative ones."""
    falls = -np.maximum(sizes - np.abs(gradients), 0.0) / 2 * np.where(gradients < 0, -1.0, 1.0)
    both = SparseRows.of(np.hstack([rises := gradients - falls, falls]))
    both = both._replace(columns=both.columns % len(x))
    return PackedRows.flat(ids, LINEAR, both, values - (rises + falls) @ x)
