"""A problem with its linear rows in one matrix, and the multipliers of all its rows."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.families.base import Family
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.geometry.euclidean import Box, Euclidean
from raymd.problems.problem import Problem
from raymd.programs.proof.multipliers import WeightedRows


class Flat(NamedTuple):
    """Each side's rows, whose ids are their places, and the bounds."""

    pieces: PackedRows
    rows: PackedRows
    lower: Floats
    upper: Floats

    @staticmethod
    def of(problem: Problem) -> "Flat":
        assert isinstance(problem.domain, Euclidean)
        pieces, rows = (
            _packed(side, problem.dimension) for side in (problem.objective, problem.constraints)
        )
        is_box, size = isinstance(problem.domain, Box), problem.dimension
        lower, upper = (
            problem.domain.bounds(size)[:2] if is_box else np.outer([-1, 1], np.full(size, np.inf))
        )
        return Flat(pieces, rows, lower, upper)

    @property
    def size(self) -> int:
        return len(self.lower)

    def counts(self, rows: SparseRows) -> Ints:
        """By variable, of its entries."""
        columns = rows.columns if rows.values.all() else rows.columns[rows.values != 0]
        return np.bincount(columns, minlength=self.size)

    def in_curves(self) -> Ints:
        """By variable, of its entries in the lines of curves."""
        return self.counts(self.pieces.inner) + self.counts(self.rows.inner)


class Solution(NamedTuple):
    """x, and maybe a ray; and each side's rows that have a multiplier."""

    x: Floats
    ray: Floats | None
    sides: list[WeightedRows] | None


def _packed(families: tuple[Family, ...], size: int) -> PackedRows:
    blocks = [rows for family in families for rows in _blocks(family, size)]
    packs = [rows.take(np.arange(len(rows))) for rows in blocks]
    pack = packs[0] if len(packs) == 1 else PackedRows.joined(packs)
    return pack._replace(ids=np.arange(len(pack.ids)))


def _blocks(family: Family, size: int) -> list[MatrixRows]:
    """Whole where it can be, as cutting and joining would copy it twice."""
    if isinstance(family, MatrixFamily) and family.is_in_memory and family.size:
        return [family.rows]
    return [part.load().matrices(np.zeros(size)) for part in family.parts()]
