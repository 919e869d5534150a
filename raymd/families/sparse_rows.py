"""Compressed sparse rows as plain arrays: kernels read them, and they cost less than scipy's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix, frozen, frozen_fields, places_of, starts_of
from raymd.core.compiled import inlined, ordered_kernel

PLAIN, MAGNITUDES, SQUARES = range(3)  # what a product takes of the entries


class SparseRows(NamedTuple):
    starts: Ints
    columns: Ints
    values: Floats

    @staticmethod
    def of(matrix: Matrix, copy: bool = True) -> "SparseRows":
        if sp.issparse(matrix):
            starts = matrix.indptr.astype(np.int64, copy=copy)
            columns = matrix.indices.astype(np.int64, copy=copy)
            return SparseRows(starts, columns, matrix.data.astype(np.float64, copy=copy))
        filled = matrix != 0
        if filled.all():
            count, width = matrix.shape
            columns = np.tile(np.arange(width), count)
            return SparseRows(np.arange(count + 1) * width, columns, matrix.flatten())
        columns = np.nonzero(filled)[1].copy()
        return SparseRows(starts_of(filled.sum(axis=1)), columns, matrix[filled])

    @staticmethod
    def blank(count: int) -> "SparseRows":
        return SparseRows(np.zeros(count + 1, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @staticmethod
    def joined(parts: Sequence["SparseRows"]) -> "SparseRows":
        return SparseRows(
            joined_starts([part.starts for part in parts]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
        )

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    def owners(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), self.starts[1:] - self.starts[:-1])

    def select(self, rows: Ints) -> "SparseRows":
        starts = starts_of(self.starts[rows + 1] - self.starts[rows])
        chosen = SparseRows(starts, np.empty(starts[-1], np.int64), np.empty(starts[-1]))
        _copy_rows(frozen_fields(self), frozen(rows), chosen)
        return chosen

    def mapped(self, rows: Ints, factors: Floats, places: Ints) -> "SparseRows":
        """These rows times their factors, without zeros. Each column goes to its place, and is
        left out if that is negative."""
        room = int((self.starts[rows + 1] - self.starts[rows]).sum())
        new = SparseRows(
            np.zeros(len(rows) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
        )
        _map_rows(frozen_fields(self), frozen(rows), frozen(factors), frozen(places), new)
        return SparseRows(new.starts, new.columns[: new.starts[-1]], new.values[: new.starts[-1]])

    def within(self, rows: Ints, columns: Ints, width: int) -> "SparseRows":
        """These rows in these of the `width` columns."""
        return self.mapped(rows, np.ones(len(rows)), places_of(columns, width))

    def matrix(self, width: int, copy: bool = True) -> Matrix:
        shape = (self.height, width)
        return sp.csr_array((self.values, self.columns, self.starts), shape=shape, copy=copy)

    def dense(self, width: int) -> Floats:
        out = np.zeros((self.height, width))
        _spread(frozen_fields(self), out)
        return out

    def times(self, x: Floats, entries: int = PLAIN) -> Floats:
        out = np.empty(self.height)
        _times(frozen_fields(self), frozen(x), entries, out)
        return out

    def combined(self, weights: Floats, width: int, entries: int = PLAIN) -> Floats:
        """The weighted sum of the rows."""
        out = np.zeros(width)
        _combine(frozen_fields(self), frozen(weights), entries, out)
        return out


def joined_starts(parts: Sequence[Ints]) -> Ints:
    if len(parts) == 1:
        return parts[0].copy()
    return starts_of(np.concatenate([starts[1:] - starts[:-1] for starts in parts]))


@inlined
def _taken(value: float, entries: int) -> float:
    return value if entries == PLAIN else abs(value) if entries == MAGNITUDES else value * value


@ordered_kernel
def _copy_rows(source: SparseRows, rows: Ints, target: SparseRows) -> None:
    for new in range(len(rows)):
        first, last = np.uint64(source.starts[rows[new]]), np.uint64(source.starts[rows[new] + 1])
        place = np.uint64(target.starts[new])
        for entry in range(last - first):
            target.columns[place + entry] = source.columns[first + entry]
            target.values[place + entry] = source.values[first + entry]


@ordered_kernel
def _map_rows(
    source: SparseRows, rows: Ints, factors: Floats, places: Ints, target: SparseRows
) -> None:
    count = 0
    for new in range(len(rows)):
        for entry in range(source.starts[rows[new]], source.starts[rows[new] + 1]):
            place, value = places[source.columns[entry]], source.values[entry] * factors[new]
            if place >= 0 and value != 0:
                target.columns[count], target.values[count] = place, value
                count += 1
        target.starts[new + 1] = count


@ordered_kernel
def _spread(rows: SparseRows, out: Floats) -> None:
    for row in range(len(out)):
        for entry in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
            out[row, np.uint64(rows.columns[entry])] += rows.values[entry]


@ordered_kernel
def _times(rows: SparseRows, x: Floats, entries: int, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for entry in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
            total += _taken(rows.values[entry], entries) * x[np.uint64(rows.columns[entry])]
        out[row] = total


@ordered_kernel
def _combine(rows: SparseRows, weights: Floats, entries: int, out: Floats) -> None:
    for row in range(len(weights)):
        if weights[row] != 0:
            for entry in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
                out[np.uint64(rows.columns[entry])] += weights[row] * _taken(
                    rows.values[entry], entries
                )
