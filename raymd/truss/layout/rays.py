"""The evidence that no design exists: a motion that the loads drive and no bar resists."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.layout.shard_tasks import BarScan
from raymd.truss.statement.structure import Structure

RAY_FLOOR = 1e-14  # no ratio is known to be smaller, in a motion of size 1
UNSTRAINED = 1e-11  # a ratio this small, in a motion of size 1, is rounding
_OWN_ROUNDING = 1e-8  # of the motion of a bar's own ends
_STILL = 0.0, 1e-14, 1e-12, 1e-10, 1e-8  # of the largest motion: tried in turn as mere noise


def is_ray(work: float, ratio: float, size: float) -> bool:
    """Whether the loads drive a motion of this size that no bar resists beyond rounding."""
    ratio = max(ratio, RAY_FLOOR * size)
    return work > 0 and ratio <= 2 * UNSTRAINED * size and ratio <= 1e-3 * work


def holds_where_small(structure: Structure, motion: Floats, ask: Callable[[BarScan], Any]) -> bool:
    """Whether the worst bar of each node and direction resists only the rounding of its own ends.

    Along a girder that barely bears its weight the motion grows a hundredfold with each panel, so
    the bars at the supports, which do resist it, vanish beside the largest motion.
    """
    law, sizes = structure.law, np.abs(motion).max(axis=(0, 2))
    for share in _STILL:
        moves = sizes > share * sizes.max()
        part = motion * moves[:, None]
        priced = ask(BarScan(part, law, 1e-300, NO_BARS))
        bars = structure.bars(priced.ids)
        ends = np.maximum((sizes * moves)[bars.start], (sizes * moves)[bars.end])
        terms = ends * (max(law.tension, law.compression) + law.unit_weight * bars.length)
        rounding = _OWN_ROUNDING + 4 * structure.space.blur / bars.length
        excess = priced.ratios * (bars.length + law.joint_cost)
        if (excess <= rounding * terms).all() and structure.dual_value(part) > 0:
            return True
    return False
