"""The candidate bars of a bar table."""

import numpy as np

from raymd.core.arrays import (
    Array,
    Floats,
    Ints,
    largest,
    sorted_union,
)
from raymd.truss.ground.bars import Bars, MaterialModel
from raymd.truss.ground.candidates import AllPairs, Ground
from raymd.truss.ground.pricing import NO_BARS, PricedBars, Wanted


class Listed(Ground):
    """The user's own table of bars."""

    def __init__(self, pairs: AllPairs, ids: Ints) -> None:
        super().__init__(pairs.points, pairs.region, pairs.limits._replace(joins_chains=False))
        self.ids = ids[pairs.permits(ids)]

    def most_bars(self) -> int:
        return len(self.ids)

    def count(self, block: int) -> int:
        return len(self._block(block).ids)

    def permits(self, ids: Ints) -> Array:
        return np.isin(ids, self.ids)

    def bars_up_to(self, length: float) -> Ints:
        return self.ids[Bars.of(self.ids, self.points).length <= length]

    def short_bars(self) -> Ints:
        bars = Bars.of(self.ids, self.points)
        ends = np.concatenate([bars.start, bars.end])
        order = np.lexsort((np.tile(bars.length, 2), ends))
        rank = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
        return sorted_union(np.tile(self.ids, 2)[order[rank < 24]])

    def price(self, blocks: list[int], wanted: Wanted) -> PricedBars:
        parts = [PricedBars(NO_BARS, NO_BARS, np.zeros(0))]
        for bars in map(self._block, blocks):
            ratios = bars.ratios(wanted.displacements, wanted.law)
            found = np.flatnonzero(ratios >= wanted.threshold)
            found = found[~np.isin(bars.ids[found], wanted.active)]
            rising = bars.direction[found, 0] * bars.direction[found, 1] > 0
            for ends in (bars.start, bars.end):
                slots = ends[found].astype(np.int64) * 2 + rising
                parts.append(PricedBars(slots, bars.ids[found], ratios[found]))
        return PricedBars.best_of(parts)

    def top(
        self, block: int, displacements: Floats, law: MaterialModel, count: int, least_cost: float
    ) -> tuple[Ints, Floats]:
        bars = self._block(block)
        ratios = bars.ratios(displacements, law)
        if least_cost:
            ratios = (ratios - 1) * (bars.length + law.joint_cost)
        best = largest(bars.ids, ratios, count)
        return bars.ids[best], ratios[best]

    def _block(self, block: int) -> Bars:
        cache: dict[int, Bars] = self.__dict__.setdefault("_blocks", {})
        if block not in cache:
            cache[block] = Bars.of(np.array_split(self.ids, self.block_count())[block], self.points)
        return cache[block]
