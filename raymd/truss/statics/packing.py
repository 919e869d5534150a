"""How the kernels lay out load cases, and cut bars into parts. Both depend on the problem alone.

Cases lie side by side in SIMD lanes. A nodal array is (groups, nodes, axes, lanes), and one by bars
is (bars, groups, lanes).
"""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.core.lanes import Width
from raymd.truss.ground.law import Bars

_LANES = 4
_BARS_PER_PART, _MOST_PARTS = 4000, 256
_POINTS_PER_PIECE = 1500


class Shape(NamedTuple):
    """Only the lengths of the tuples count: they are constants to the compiler."""

    axes: Width
    lanes: Width
    groups: int
    cases: int

    @staticmethod
    def of(cases: int, axes: int) -> "Shape":
        lanes = 1 if cases == 1 else _LANES
        return Shape((0,) * axes, (0,) * lanes, -(-cases // lanes), cases)

    def nodal(self, rows: int) -> Floats:
        return np.zeros((self.groups, rows, len(self.axes), len(self.lanes)))

    def padded(self, by_case: Floats) -> Floats:
        """Split into (groups, lanes, ...)."""
        whole = np.zeros((self.groups * len(self.lanes), *by_case.shape[1:]))
        whole[: self.cases] = by_case
        return whole.reshape(self.groups, len(self.lanes), *by_case.shape[1:])

    def pack_nodal(self, by_case: Floats) -> Floats:
        return np.ascontiguousarray(self.padded(by_case).transpose(0, 2, 3, 1))

    def unpack_nodal(self, packed: Floats) -> Floats:
        return packed.transpose(0, 3, 1, 2).reshape(-1, *packed.shape[1:3])[: self.cases].copy()

    def pack_bars(self, by_case: Floats) -> Floats:
        return np.ascontiguousarray(self.padded(by_case).transpose(2, 0, 1))

    def unpack_bars(self, packed: Floats) -> Floats:
        return packed.reshape(len(packed), self.groups * len(self.lanes)).T[: self.cases].copy()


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
        cuts = np.arange(parts + 1) * count // parts
        low = np.minimum.reduceat(bars.start, cuts[:-1]).astype(np.int64)
        high = np.maximum.reduceat(bars.end, cuts[:-1]).astype(np.int64) + 1
        # Spans overlap, and summing them must stay cheap beside the bars themselves.
        while len(low) > 2 and (high - low).sum() > high.max() + 0.4 * count:
            cuts, low, high = cuts[::2], low.reshape(-1, 2).min(1), high.reshape(-1, 2).max(1)
        return Parts(cuts.copy(), low, np.append(0, np.cumsum(high - low)))


def pieces_of(first: int, last: int) -> Ints:
    count = min(max((last - first) // _POINTS_PER_PIECE // 2 * 2, 1), _MOST_PARTS)
    return first + np.arange(count + 1) * (last - first) // count
