"""Non-productive steps, which remove the last violations before a lower bound."""

import math

from raymd.core.arrays import Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import Lanes, item, load, store, total, where_above
from raymd.truss.ground.law import Bars, Law
from raymd.truss.statics.level_kernels import elongation, vertical
from raymd.truss.statics.packing import Shape

_OVERSHOOT = 1.7


@inlined
def _slopes(e: Lanes, law: Law) -> Lanes:
    return e if law.elastic else where_above(e, 0.0, law.tension, -law.compression)


@inlined
def _work(bars: Bars, bar: int, law: Law, u: Floats, shape: Shape) -> float:
    work = 0.0
    for group in range(shape.groups):
        a, b = group * u.shape[1] + item(bars.start, bar), group * u.shape[1] + item(bars.end, bar)
        e = elongation(bars.direction, bar, a, b, u, shape)
        works = _slopes(e, law) * e
        if law.unit_weight > 0:
            lift = load(u, vertical(a, shape), shape.lanes) + load(
                u, vertical(b, shape), shape.lanes
            )
            works += law.unit_weight / 2 * item(bars.length, bar) * lift
        work += total(works)
    return math.sqrt(work) if law.elastic else work


@ordered_kernel
def bar_ratios(bars: Bars, law: Law, u: Floats, shape: Shape, ratios: Floats) -> None:
    for bar in range(len(ratios)):
        ratios[bar] = _work(bars, bar, law, u, shape) / (item(bars.length, bar) + law.joint_cost)


@ordered_kernel
def relax(
    bars: Bars,
    law: Law,
    mobility: Floats,
    u: Floats,
    shape: Shape,
    is_case: Floats,
    limits: tuple[float, float, int],
    moved_in: Ints,
) -> None:
    """Move the ends of each bar whose ratio exceeds level + slack, in at most so many sweeps."""
    (level, slack, sweeps), (_, start, end, direction, length) = limits, bars
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    for sweep in range(sweeps):
        moves = 0
        for bar in range(len(length)):
            a, b = item(start, bar), item(end, bar)
            if max(moved_in[a], moved_in[b]) < sweep - 1:
                continue
            work, cost = _work(bars, bar, law, u, shape), item(length, bar) + law.joint_cost
            if not work > (level + slack) * cost:
                continue
            scale, squares, step = 1 / work if law.elastic else 1.0, 0.0, 0.0
            for moving in range(2):  # first only the length of the gradient
                for group in range(shape.groups):
                    here, there = group * len(mobility) + a, group * len(mobility) + b
                    real = load(is_case, group * w, lanes)
                    slopes = _slopes(elongation(direction, bar, here, there, u, shape), law) * real
                    for axis in range(axes):
                        along = slopes * (scale * item(direction, bar * axes + axis))
                        lift = real * (law.unit_weight / 2 * item(length, bar) * (axis == axes - 1))
                        first, second = (
                            item(mobility, a * axes + axis) * (along - lift),
                            item(mobility, b * axes + axis) * (along + lift),
                        )
                        if moving:
                            i, j = (here * axes + axis) * w, (there * axes + axis) * w
                            store(u, i, load(u, i, lanes) + step * first)
                            store(u, j, load(u, j, lanes) - step * second)
                        else:
                            squares += total(first * (along - lift) + second * (along + lift))
                if not squares > 0:
                    break
                step = _OVERSHOOT * (work - level * cost) / squares
                moved_in[a] = moved_in[b] = sweep
                moves += 1
        if not moves:
            return
