"""Scenarios in groups, and the bars that their damage takes away."""

from typing import Any

import numpy as np

from raymd.core.arrays import Array, Floats, aligned_zeros, frozen
from raymd.truss.ground.bars import Bars
from raymd.truss.ground.zone_kernels import GROUP, mark_lost

_NOWHERE = 1e30


def groups_for(scenarios: int) -> int:
    return -(-scenarios // GROUP)


def grouped(by_scenario: Array, precision: Any = np.float64, fill: float = 0.0) -> Array:
    """From (scenarios, ...) to (groups, ..., lanes)."""
    count, *rest = by_scenario.shape
    whole = np.full((groups_for(count) * GROUP, *rest), fill, by_scenario.dtype)
    whole[:count] = by_scenario
    out = aligned_zeros((groups_for(count), *rest, GROUP), precision)
    out[...] = np.moveaxis(whole.reshape(len(out), GROUP, *rest), 1, -1)
    return out


def by_scenario(groups: Array, count: int) -> Array:
    return np.moveaxis(groups, -1, 1).reshape(len(groups) * GROUP, *groups.shape[1:-1])[:count]


def grouped_zones(boxes: Floats) -> Floats:
    """For the kernels; empty if no scenario has a damage."""
    boxes = boxes[: 0 if np.isnan(boxes).all() else None].swapaxes(1, 2)
    return grouped(np.nan_to_num(boxes, nan=_NOWHERE), fill=_NOWHERE)


def lost_bits(boxes: Floats, points: Floats, bars: Bars) -> Array:
    """By group and bar, a bit for each lane."""
    lost, zones = np.zeros((groups_for(len(boxes)), len(bars.ids)), np.uint8), grouped_zones(boxes)
    if len(zones):
        mark_lost(zones, frozen(points), frozen(bars.start), frozen(bars.end), lost)
    return lost


def are_lost(boxes: Floats, points: Floats, bars: Bars) -> Array:
    """By scenario and bar."""
    bits = lost_bits(boxes, points, bars)
    return np.unpackbits(bits, axis=0, count=len(boxes), bitorder="little").astype(bool)
