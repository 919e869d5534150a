"""How the kernels lay out load cases, and cut bars into parts. Both depend on the problem alone.

Cases lie side by side in SIMD lanes. A nodal array is (groups, nodes, 2 or 4 axes, lanes), so that
a node fills one register, and an array by bars is (bars, groups, lanes).
"""

from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, aligned_zeros
from raymd.core.lanes import Width
from raymd.truss.ground.bars import Bars

WIDE = (0,) * 16  # the lanes of a loop that takes several bars at once
_LANES = 4
_BARS_PER_PART, _MOST_PARTS = 4000, 256
_POINTS_PER_PIECE = 1500


class LaneLayout(NamedTuple):
    """Only the lengths of the tuples count: they are constants to the compiler."""

    axes: Width
    lanes: Width
    node: Width  # its numbers in a nodal array
    runs: tuple[tuple[Width, Width], ...]  # for one group and two: a bar's lanes, bars in `WIDE`
    groups: int
    cases: int

    @staticmethod
    def of(cases: int, axes: int) -> "LaneLayout":
        lanes = 1 if cases == 1 else _LANES
        node = (0,) * ((axes + axes % 2) * lanes)
        runs = tuple(((0,) * run, WIDE[::run]) for run in (lanes, 1 if cases == 1 else 2 * lanes))
        return LaneLayout((0,) * axes, (0,) * lanes, node, runs, -(-cases // lanes), cases)

    def nodal(self, rows: int, precision: Any = np.float32) -> Array:
        lanes = len(self.lanes)
        return aligned_zeros((self.groups, rows, len(self.node) // lanes, lanes), precision)

    def by_bar(self, count: int, precision: Any = np.float32) -> Array:
        return aligned_zeros((count, self.groups, len(self.lanes)), precision)

    def padded(self, by_case: Floats) -> Floats:
        """Split into (groups, lanes, ...)."""
        whole = np.zeros((self.groups * len(self.lanes), *by_case.shape[1:]))
        whole[: self.cases] = by_case
        return whole.reshape(self.groups, len(self.lanes), *by_case.shape[1:])

    def pack_nodal(self, by_case: Floats, precision: Any = np.float64) -> Array:
        packed = self.nodal(by_case.shape[1], precision)
        for own, view in zip(by_case, self._by_case(packed), strict=True):
            for axis in range(len(self.axes)):  # numpy is slow on a short last axis
                view[:, axis] = own[:, axis]
        return packed

    def unpack_nodal(self, packed: Array) -> Floats:
        by_case = np.empty((self.cases, packed.shape[1], len(self.axes)))
        for own, view in zip(by_case, self._by_case(packed), strict=True):
            for axis in range(len(self.axes)):
                own[:, axis] = view[:, axis]
        return by_case

    def _by_case(self, packed: Array) -> list[Array]:
        places = (divmod(case, len(self.lanes)) for case in range(self.cases))
        return [packed[group, :, :, lane] for group, lane in places]


class Parts(NamedTuple):
    """Each part of the bars adds its pull into rows of its own, one for each node in its span."""

    cuts: Ints
    low: Ints  # the first node of each span
    rows: Ints  # where the rows of each span begin

    @staticmethod
    def of(bars: Bars) -> "Parts":
        count, parts = len(bars.ids), 1
        if not count:
            return Parts(np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros(2, np.int64))
        while 2 * parts <= min(count // _BARS_PER_PART, _MOST_PARTS):
            parts *= 2
        cuts = np.append(np.arange(parts) * count // parts & -len(WIDE), count)
        low = np.minimum.reduceat(bars.start, cuts[:-1]).astype(np.int64)
        high = np.maximum.reduceat(bars.end, cuts[:-1]).astype(np.int64) + 1
        # Spans overlap, and summing them must stay cheap beside the bars themselves.
        while len(low) > 2 and (high - low).sum() > high.max() + 0.4 * count:
            cuts, low, high = cuts[::2], low.reshape(-1, 2).min(1), high.reshape(-1, 2).max(1)
        return Parts(cuts.copy(), low, np.append(0, np.cumsum(high - low)))


def pieces_of(first: int, last: int) -> Ints:
    count = min(max((last - first) // _POINTS_PER_PIECE // 2 * 2, 1), _MOST_PARTS)
    return first + np.arange(count + 1) * (last - first) // count
