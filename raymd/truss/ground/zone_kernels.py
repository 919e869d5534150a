"""Which bars pass through the inside of a damaged zone, for a group of zones at once."""

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import at_least, item, larger, load, smaller, zeros

GROUP = 8  # scenarios that lie side by side in the lanes of a register
LANES = (0,) * GROUP


@inlined
def lost_lanes(zones: Floats, group: int, points: Floats, a: int, b: int) -> int:
    """A bit for each lane in which the bar from a to b is lost.

    `zones` is (groups, axes, low and high, lanes).
    """
    axes = points.shape[1]
    enter = zeros(zones, LANES)
    leave = enter + 1.0
    for axis in range(axes):
        start = item(points, a * axes + axis)
        step = item(points, b * axes + axis) - start
        per_step, at = 1 / step if step else 1e200, (group * axes + axis) * 2 * GROUP
        low = (load(zones, at, LANES) - start) * per_step
        high = (load(zones, at + GROUP, LANES) - start) * per_step
        enter, leave = larger(enter, smaller(low, high)), smaller(leave, larger(low, high))
    return at_least(enter, leave) ^ (2**GROUP - 1)


@ordered_kernel
def mark_lost(zones: Floats, points: Floats, start: Array, end: Array, lost: Array) -> None:
    for group in range(len(lost)):
        for bar in range(len(start)):
            lost[group, bar] = lost_lanes(zones, group, points, item(start, bar), item(end, bar))
