"""What a scan of the candidate bars is asked for, and what it gives."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, starts_of
from raymd.truss.ground.bars import MaterialModel

NO_BARS = np.zeros(0, np.int64)


class Wanted(NamedTuple):
    """Bars that are not active and whose ratio reaches the threshold."""

    displacements: Floats
    law: MaterialModel
    threshold: float
    active: Ints = NO_BARS
    reach: float = math.inf  # longer bars may be passed over

    def active_starts(self, nodes: int) -> Ints:
        """Where the active bars of each start node begin, and where the last ones end."""
        return starts_of(np.bincount(self.active // max(nodes, 1), minlength=nodes))


class PricedBars(NamedTuple):
    """The bar of largest ratio in each slot (a node and a direction) that has one."""

    slots: Ints
    ids: Ints
    ratios: Floats

    @staticmethod
    def best_of(parts: Sequence["PricedBars"]) -> "PricedBars":
        slots, ids, ratios = (np.concatenate(column) for column in zip(*parts, strict=True))
        size = slots.max(initial=-1) + 1
        best = np.full(size, -np.inf)
        np.maximum.at(best, slots, ratios)
        leading = ratios == best[slots]
        lowest = np.full(size, np.iinfo(np.int64).max)
        np.minimum.at(lowest, slots[leading], ids[leading])
        filled = np.flatnonzero(best > -np.inf)
        return PricedBars(filled, lowest[filled], best[filled])


def best_by_slot(parts: Sequence[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    """Of ratios and ids that threads have found for the same slots."""
    ratios, ids = parts[0]
    for other_ratios, other_ids in parts[1:]:
        wins = (other_ratios > ratios) | ((other_ratios == ratios) & (other_ids < ids))
        ratios, ids = np.where(wins, other_ratios, ratios), np.where(wins, other_ids, ids)
    return ratios, ids
