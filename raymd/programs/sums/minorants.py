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
from raymd.programs.sums.totals import Affine, Near, Totals


class Minorants:
    """Of the sums in `slots`, about x. `far` is what the samples that are not near add.

    `near` must have all that always are.
    """

    def __init__(self, layout: SumLayout, slots: Ints, x: Floats, totals: Totals, near: Near):
        self.layout, self.slots, self.x, self.near = layout, slots, x, near
        self.local, count = LocalRows(near.rows.pack, x), len(near.weights)
        by_slot = sp.csc_array(
            (near.weights, near.slots, np.arange(count + 1)), (len(layout.sides), count)
        ).tocsr()
        self.weights = by_slot[slots] + by_slot[layout.common[slots]]  # by sum and near sample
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
    def _lines(self) -> tuple[Matrix, Matrix]:
        rows, size = self.local.rows, len(self.x)
        return rows.linear.matrix(size), rows.inner.matrix(size)

    def _of_the_near(self, multipliers: Multipliers) -> tuple[Floats, Floats, Floats]:
        if not multipliers.mass.any():
            gradients = np.zeros((len(self.slots), len(self.x)))
            return np.zeros(len(self.slots)), gradients, gradients.copy()
        local, (linear, inner), (upper, lower, slopes) = self.local, self._lines, multipliers
        signed = self.weights * (upper - lower)
        gradients, sizes = (signed @ linear).toarray(), (abs(signed) @ abs(linear)).toarray()
        if len(slopes):
            slopes = slopes - local.touch
            norms = np.sqrt(local.by_row(slopes**2)).clip(min=1.0)[local.owners]
            slopes = np.where(local.line_kinds == NORM, slopes / norms, slopes)
            pulls = self.weights[:, local.owners] * (upper[local.owners] * slopes)
            gradients += (pulls @ inner).toarray()
            sizes += (abs(pulls) @ abs(inner)).toarray()
        return self.weights @ minorant(local, multipliers).values, gradients, sizes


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
