"""The geometry of chosen bars, and the loads that their forces carry."""

import math

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import ordered_kernel


@ordered_kernel
def measure_bars(
    points: Floats, ids: Ints, start: Array, end: Array, direction: Floats, length: Floats
) -> None:
    nodes, axes = points.shape
    for bar in range(len(ids)):
        a, b = divmod(ids[bar], nodes)
        squares = 0.0
        for axis in range(axes):
            squares += (points[b, axis] - points[a, axis]) ** 2
        start[bar], end[bar], length[bar] = a, b, math.sqrt(squares)
        for axis in range(axes):
            direction[bar, axis] = (points[b, axis] - points[a, axis]) / length[bar]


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
