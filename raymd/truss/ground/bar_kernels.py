"""The geometry of chosen bars, and the loads that their forces carry."""

import math

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import Width, load, store, stretched, total

_FOUR = (0,) * 4


@inlined
def _measure(points: Floats, a: int, b: int, direction: Floats, bar: int, axes: Width) -> float:
    vector = load(points, b * len(axes), axes) - load(points, a * len(axes), axes)
    length = math.sqrt(total(stretched(vector * vector, (0,), _FOUR)))
    store(direction, bar * len(axes), vector / length)
    return length


@ordered_kernel
def measure_bars(
    points: Floats, ids: Ints, start: Array, end: Array, direction: Floats, length: Floats
) -> None:
    nodes, axes = points.shape
    for bar in range(len(ids)):
        a = int((ids[bar] + 0.5) / nodes)  # exact below 2^52, and quicker than in integers
        b = ids[bar] - a * nodes
        start[bar], end[bar] = a, b
        if axes == 2:
            length[bar] = _measure(points, a, b, direction, bar, (0, 0))
        else:
            length[bar] = _measure(points, a, b, direction, bar, (0, 0, 0))


@ordered_kernel
def carry_over(
    ids: Ints, values: Floats, onto: Ints, out: Floats, ends: tuple[int, int, int]
) -> None:
    """`ends` are a range of `onto`, and where in `ids` to begin."""
    first, last, old = ends
    for new in range(first, last):
        while old < len(ids) and ids[old] < onto[new]:
            old += 1
        is_kept = old < len(ids) and ids[old] == onto[new]
        for row in range(len(out)):
            out[row, new] = values[row, old] if is_kept else 0.0
        old += is_kept


@ordered_kernel
def add_carried(start: Array, end: Array, direction: Floats, forces: Floats, loads: Floats) -> None:
    for bar in range(len(forces)):
        for axis in range(loads.shape[1]):
            loads[start[bar], axis] -= forces[bar] * direction[bar, axis]
            loads[end[bar], axis] += forces[bar] * direction[bar, axis]


@ordered_kernel
def stretch(start: Array, end: Array, direction: Floats, moved: Floats, out: Floats) -> None:
    for bar in range(len(out)):
        total = 0.0
        for axis in range(moved.shape[1]):
            total += (moved[end[bar], axis] - moved[start[bar], axis]) * direction[bar, axis]
        out[bar] = total
