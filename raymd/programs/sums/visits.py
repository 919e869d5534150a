"""All that one round tells of a point: f, g, the worst other rows, and the sums' totals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, Matrix, gather_ranges, row_norms
from raymd.families.packed import PackedRows
from raymd.families.samples import SumLayout
from raymd.families.sparse_rows import SparseRows
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import ExactScan
from raymd.programs.sums.minorants import Minorants, with_terms
from raymd.programs.sums.totals import Focus, Near, Pass, Totals
from raymd.shards.queries import Together
from raymd.shards.shard import CONSTRAINTS, OBJECTIVE


class Visit(NamedTuple):
    x: Floats
    width: float  # of the band
    totals: Totals
    bends: SparseRows  # the two matrices of a pass; without rows if there is none
    kinks: SparseRows
    worst: list[PackedRows]  # of the other rows, by side
    objective: float
    largest: float  # of the constraints
    feasibility: float  # their largest relative violation
    distances: Floats  # to the furthest of the other constraints, and of the sums

    def minorants(self, layout: SumLayout, slots: Ints, listed: WeightedRows) -> PackedRows:
        """With the multipliers of `listed` for its samples, which must be among the near ones."""
        near, multipliers = self._with(listed)
        return Minorants(layout, slots, self.x, self.totals, near).rows(multipliers)

    def listing(self, listed: WeightedRows) -> WeightedRows:
        """Those, and the samples that are always near."""
        near, multipliers = self._with(listed)
        return WeightedRows(near.rows.pack, multipliers)

    def _with(self, listed: WeightedRows) -> tuple[Near, Multipliers]:
        near, ids = self.totals.near, listed.pack.ids
        near = near.select(np.flatnonzero((near.distances < 0) | np.isin(near.rows.pack.ids, ids)))
        places, pack = np.flatnonzero(np.isin(near.rows.pack.ids, ids)), near.rows.pack
        if not np.array_equal(pack.ids[places], ids):
            raise ValueError("the proof lists samples that have no kink")
        upper, lower, slopes = (own.copy() for own in near.rows.multipliers)
        upper[places], lower[places] = listed.multipliers[:2]
        slopes[gather_ranges(pack.starts, places)[1]] = listed.multipliers.slopes
        return near, Multipliers(upper, lower, slopes)


def visited(
    scaling: Scaling,
    ask: Callable[[Any], Any],
    x: Floats,
    focus: Focus,
    counts: tuple[int, int],
    tol: float,
) -> Visit:
    """`counts` are those of the other rows that are wanted."""
    layout, lengths = scaling.outline.sums, scaling.violation_lengths(x)
    assert layout
    passing = Pass(x, focus)
    plain, passed = ask(Together(ExactScan(x, focus.units, counts, lengths, tol), passing))
    totals = passing.totals(layout, passed)
    objective, largest = (
        _top(plain[side].value, totals.values[layout.slots_of(side)]) for side in (0, 1)
    )
    violated = np.flatnonzero((layout.sides == CONSTRAINTS) & (totals.tangents.values > 0))
    rows = with_terms(violated, x, *totals.tangents.at(violated))
    feasibility = _top(max(plain[1].score, 0.0), LocalRows(rows, x).violations(lengths))
    distances = LocalRows(plain[1].pack, x).distances(focus.units)
    distances = np.array(
        [_top(0.0, own) for own in (distances, reaches(totals, focus.units)[violated])]
    )
    bends, kinks = _as_rows(passed.bends.total()), _as_rows(passed.kinks.total())
    worst = [plain[OBJECTIVE].pack, plain[CONSTRAINTS].pack]
    return Visit(
        x, focus.width, totals, bends, kinks, worst, objective, largest, feasibility, distances
    )


def slopes(totals: Totals, units: Floats) -> Floats:
    """By slot, about what the sum changes over these units."""
    return row_norms(totals.tangents.sizes * units)


def reaches(totals: Totals, units: Floats) -> Floats:
    """By slot, about how many units x lies beyond the sum's zero."""
    return totals.tangents.values / (slopes(totals, units) + 1e-300)


def _top(first: float, others: Floats) -> float:
    top = float(others.max(initial=first))
    return math.inf if math.isnan(top) else top


def _as_rows(matrix: Matrix | None) -> SparseRows:
    if matrix is None:
        return SparseRows.blank(0)
    return SparseRows.of(matrix if isinstance(matrix, np.ndarray) else matrix.tocsr())
