"""The ratios of bars under the displacements of many scenarios."""

import math
from typing import NamedTuple

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import Lanes, Width, fused, item, larger, load, total, zeros
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.ground.box_tree import Vector
from raymd.truss.ground.region_kernels import CandidateTest, skips_a_node
from raymd.truss.ground.zone_kernels import GROUP, LANES, lost_lanes


class Motion(NamedTuple):
    displacements: Array  # (nodes, groups, axes, lanes)
    self_weights: Array  # (groups, lanes)
    zones: Floats
    extents: Floats  # by group, the box round its zones
    survivors: Array
    points: Floats
    axes: Width


@inlined
def offset(motion: Motion, a: int, b: int) -> Vector:
    points, axes = motion.points, len(motion.axes)
    dx = item(points, b * axes) - item(points, a * axes)
    dy = item(points, b * axes + 1) - item(points, a * axes + 1)
    return dx, dy, item(points, b * axes + 2) - item(points, a * axes + 2) if axes == 3 else 0.0


@inlined
def stretch(motion: Motion, a: int, b: int, step: Vector, group: int) -> Lanes:
    """The elongation of the bar from a to b, times its length."""
    u, axes = motion.displacements, len(motion.axes)
    here, there = (a * u.shape[1] + group) * axes * GROUP, (b * u.shape[1] + group) * axes * GROUP
    e = (load(u, there, LANES) - load(u, here, LANES)) * step[0]
    e = fused(step[1], load(u, there + GROUP, LANES) - load(u, here + GROUP, LANES), e)
    if axes == 3:
        e = fused(step[2], load(u, there + 2 * GROUP, LANES) - load(u, here + 2 * GROUP, LANES), e)
    return e


@inlined
def ratio_of(motion: Motion, law: MaterialModel, a: int, b: int) -> float:
    u, points, axes, extents = motion.displacements, motion.points, len(motion.axes), motion.extents
    step, x, y = offset(motion, a, b), item(points, a * axes), item(points, a * axes + 1)
    squared, work = step[0] ** 2 + step[1] ** 2 + step[2] ** 2, zeros(u, LANES)
    left, right = min(x, x + step[0]), max(x, x + step[0])
    low, high = min(y, y + step[1]), max(y, y + step[1])
    for group in range(u.shape[1]):
        e = stretch(motion, a, b, step, group)
        own = larger(e * law.tension, e * -law.compression)
        if law.unit_weight:
            up = ((group + 1) * axes - 1) * GROUP
            lift = load(u, a * u.shape[1] * axes * GROUP + up, LANES)
            lift += load(u, b * u.shape[1] * axes * GROUP + up, LANES)
            factor = load(motion.self_weights, group * GROUP, LANES)
            own += lift * factor * (law.unit_weight / 2 * squared)
        if len(extents) and (
            item(extents, 4 * group) < right
            and item(extents, 4 * group + 1) > left
            and item(extents, 4 * group + 2) < high
            and item(extents, 4 * group + 3) > low
        ):
            lost = lost_lanes(motion.zones, group, points, a, b)
            own *= load(motion.survivors, lost * GROUP, LANES)
        work += own
    return total(work) / (squared + law.joint_cost * math.sqrt(squared))


@ordered_kernel
def measure_ratios(
    motion: Motion, law: MaterialModel, start: Array, end: Array, out: Floats
) -> None:
    for bar in range(len(out)):
        out[bar] = ratio_of(motion, law, item(start, bar), item(end, bar))


@ordered_kernel
def list_pairs(rules: CandidateTest, homes: Ints, reach: float, start: Array, end: Array) -> int:
    """From these rising nodes to later ones, where no quick test rules the bar out.

    They come by their end, so that the displacements of the homes stay in the cache.
    """
    points, lattice, count = rules.points, rules.lattice, 0
    most, spread = min(reach, rules.max_length), 0.0
    for a in homes:
        spread = max(spread, _squared_distance(points, homes[0], a))
    farthest = (most + math.sqrt(spread)) ** 2 * (1 + 1e-9)
    for b in range(homes[0] + 1, len(points)):
        if _squared_distance(points, homes[0], b) > farthest:
            continue
        for a in homes:
            if a >= b or not rules.min_length**2 <= _squared_distance(points, a, b) <= most**2:
                continue
            if len(lattice) and skips_a_node(lattice, rules.coprime, a, b):
                continue
            start[count], end[count] = a, b
            count += 1
    return count


@inlined
def _squared_distance(points: Floats, a: int, b: int) -> float:
    dx = item(points, 3 * b) - item(points, 3 * a)
    dy = item(points, 3 * b + 1) - item(points, 3 * a + 1)
    dz = item(points, 3 * b + 2) - item(points, 3 * a + 2)
    return dx**2 + dy**2 + dz**2
