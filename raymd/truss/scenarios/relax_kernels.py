"""Moves the ends of bars whose ratio is too high, in all scenarios at once."""

import math

from raymd.core.arrays import Floats, Ints
from raymd.core.compiled import inner, ordered_kernel
from raymd.core.lanes import fused, larger, load, smaller, store, total, where_above, zeros
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.ground.zone_kernels import GROUP, LANES, lost_lanes
from raymd.truss.scenarios.price_kernels import Motion, offset, ratio_of, stretch

_OVERSHOOT, _NEWTON_STEPS = 1.5, 3
_SLACK = 0.2  # of the level's distance from 1; a bar within it is left alone


@ordered_kernel
def relax_bars(
    motion: Motion,
    law: MaterialModel,
    start: Ints,
    end: Ints,
    mobility: Floats,
    moved_in: Ints,
    level: float,
    visits: int,
    by_group: Floats,
) -> int:
    """Returns the visits that are left. After the first sweep, only bars with an end that has
    moved get one."""
    sweep, has_moved, most = 0, True, level + _SLACK * (level - 1)
    while has_moved and visits > 0:
        sweep, has_moved, visits = sweep + 1, False, visits - len(start) // 100
        for bar in range(len(start)):
            a, b = start[bar], end[bar]
            if max(moved_in[a], moved_in[b]) < sweep - 1:
                continue
            visits -= 1
            ratio = ratio_of(motion, law, a, b)
            if ratio > most:
                _relieve(motion, law, a, b, mobility, _OVERSHOOT * (ratio - level), by_group)
                moved_in[a] = moved_in[b] = sweep
                has_moved, visits = True, visits - 3
    return visits


@inner
@ordered_kernel
def _relieve(
    motion: Motion,
    law: MaterialModel,
    a: int,
    b: int,
    mobility: Floats,
    excess: float,
    by_group: Floats,
) -> None:
    """The least motion that does it: each scenario gives up the same elongation, or all it has."""
    u, axes, step = motion.displacements, len(motion.axes), offset(motion, a, b)
    squared = give = 0.0
    for axis in range(axes):
        squared += step[axis] ** 2
        give += (mobility[a, axis] + mobility[b, axis]) * step[axis] ** 2
    for group in range(len(by_group)):
        e = stretch(motion, a, b, step, group)
        if len(motion.zones):
            lost = lost_lanes(motion.zones, group, motion.points, a, b)
            e *= load(motion.survivors, lost * GROUP, LANES)
        store(by_group, group * GROUP, e)
    wanted, cut = excess * (squared + law.joint_cost * math.sqrt(squared)), 0.0
    for _ in range(_NEWTON_STEPS):
        given, slope = zeros(u, LANES), zeros(u, LANES)
        for group in range(len(by_group)):
            e = load(by_group, group * GROUP, LANES)
            limit, size = where_above(e, 0.0, law.tension, law.compression), larger(e, 0.0 - e)
            given += limit * smaller(size, limit * cut)
            slope += where_above(size, limit * cut, limit * limit, 0.0)
        if total(slope):
            cut += (wanted - total(given)) / total(slope)
    for group in range(len(by_group) if give > 0 else 0):
        e = load(by_group, group * GROUP, LANES)
        change = smaller(larger(e, -law.compression * cut), law.tension * cut)
        for axis in range(axes):
            for node, sign in ((a, 1.0), (b, -1.0)):
                at = ((node * len(by_group) + group) * axes + axis) * GROUP
                factor = sign * mobility[node, axis] * step[axis] / give
                store(u, at, fused(factor, change, load(u, at, LANES)))
