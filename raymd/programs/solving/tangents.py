"""Rows held by the cutting-plane method, each with the point at which it was taken."""

from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.families.packed import PackedRows
from raymd.families.sparse_rows import SparseRows


class Tangents(NamedTuple):
    """A callback's row may stand several times. A row of a matrix is its own tangent."""

    pack: PackedRows
    points: Floats

    @staticmethod
    def at(pack: PackedRows, x: Floats) -> "Tangents":
        return Tangents(pack, np.tile(x, (len(pack.ids), 1)))

    @staticmethod
    def of(arrays: dict[str, Any]) -> "Tangents":
        """The inverse of `arrays`."""
        parts: list[Any] = [
            SparseRows(**arrays[name]) if isinstance(arrays[name], dict) else arrays[name]
            for name in PackedRows._fields
        ]
        return Tangents(PackedRows.joined([PackedRows(*parts)]), arrays["points"])

    def arrays(self) -> dict[str, Any]:
        parts = self.pack._asdict()
        nested = {
            name: part._asdict() for name, part in parts.items() if isinstance(part, SparseRows)
        }
        return parts | nested | {"points": self.points}

    def select(self, rows: Ints) -> "Tangents":
        return Tangents(self.pack.select(rows), self.points[rows])

    def extended(self, other: "Tangents") -> "Tangents":
        """Without what it holds already."""
        both = Tangents(
            PackedRows.joined([self.pack, other.pack]), np.vstack([self.points, other.points])
        )
        pack, probe = both.pack, np.sqrt(np.arange(2.0, 2 + both.points.shape[1]))
        marks = np.column_stack([pack.ids, pack.constant, pack.linear.times(probe)])
        return both.select(np.sort(np.unique(marks, axis=0, return_index=True)[1]))
