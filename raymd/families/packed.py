"""Chosen rows of any families in one flat form, which kernels and solvers can read.

Row j is   linear_j'x + constant_j + curve(inner_j x + shift_j),
where inner_j is the rows starts[j] to starts[j + 1] of `inner` and the curve depends on the kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, gather_ranges
from raymd.families.sparse_rows import SparseRows, joined_starts

LINEAR = 0  # no curve; with a finite `lower` the row is the larger of that and lower - linear'x
QUADRATIC = 1  # sum of x[axis] * v / 2: `inner` holds the non-zero rows of a symmetric matrix
SQUARE = 2  # |v|^2 / 2
NORM = 3  # |v|
ABSOLUTE = 4  # sum of |v_k|
FROZEN = 5  # a callback seen at one point: `constant` is its value, `linear` its subgradient


class PackedRows(NamedTuple):
    ids: Ints
    kinds: Ints
    linear: SparseRows
    constant: Floats
    lower: Floats
    starts: Ints
    inner: SparseRows
    shift: Floats
    axis: Ints

    @staticmethod
    def flat(ids: Ints, kind: int, linear: SparseRows, constant: Floats) -> "PackedRows":
        """Rows without a curve."""
        count = len(ids)
        return PackedRows(
            ids=ids,
            kinds=np.full(count, kind, np.int64),
            linear=linear,
            constant=constant,
            lower=np.full(count, -np.inf),
            starts=np.zeros(count + 1, np.int64),
            inner=SparseRows.blank(0),
            shift=np.zeros(0),
            axis=np.zeros(0, np.int64),
        )

    @staticmethod
    def empty() -> "PackedRows":
        return PackedRows.flat(np.zeros(0, np.int64), LINEAR, SparseRows.blank(0), np.zeros(0))

    @staticmethod
    def joined(packs: Sequence["PackedRows"]) -> "PackedRows":
        """All rows of the packs, in their order, in new writable arrays."""
        packs = packs or [PackedRows.empty()]
        return PackedRows(
            ids=np.concatenate([pack.ids for pack in packs]),
            kinds=np.concatenate([pack.kinds for pack in packs]),
            linear=SparseRows.joined([pack.linear for pack in packs]),
            constant=np.concatenate([pack.constant for pack in packs]),
            lower=np.concatenate([pack.lower for pack in packs]),
            starts=joined_starts([pack.starts for pack in packs]),
            inner=SparseRows.joined([pack.inner for pack in packs]),
            shift=np.concatenate([pack.shift for pack in packs]),
            axis=np.concatenate([pack.axis for pack in packs]),
        )

    def select(self, rows: Ints) -> "PackedRows":
        starts, inner = gather_ranges(self.starts, rows)
        return PackedRows(
            ids=self.ids[rows],
            kinds=self.kinds[rows],
            linear=self.linear.select(rows),
            constant=self.constant[rows],
            lower=self.lower[rows],
            starts=starts,
            inner=self.inner.select(inner),
            shift=self.shift[inner],
            axis=self.axis[inner],
        )

    def by_id(self) -> "PackedRows":
        return self if (np.diff(self.ids) > 0).all() else self.select(np.argsort(self.ids))

    def owners(self) -> Ints:
        """The row that each inner row belongs to."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.starts))

    def row_sums(self, inner_values: Floats) -> Floats:
        return np.bincount(self.owners(), inner_values, len(self.ids)).astype(np.float64)
