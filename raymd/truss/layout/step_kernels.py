"""Compiled loops over the bars of a working set."""

import math
from typing import NamedTuple

from raymd.core.arrays import Floats
from raymd.core.compiled import kernel
from raymd.truss.ground.law import Bars, Law
from raymd.truss.statics.stiffness_kernels import Metric, elongation, precondition, pull


class Point(NamedTuple):
    displacements: Floats
    forces: Floats
    areas: Floats  # variables of their own only under self-weight


class StepSizes(NamedTuple):
    nodes: float
    bars: Floats
    area_ratio: float  # of a bar's step on its area to that on its force


@kernel
def _shrink(bars: Bars, law: Law, sizes: StepSizes, stepped: Point, scratch: Floats) -> None:
    """The proximal step of the bars' cost, in place on trial forces and, under weight, areas.

    The innermost loops all run over the bars, so that they vectorise.
    """
    trial, areas = stepped.forces, stepped.areas
    cost, derivative, slope = scratch[0], scratch[1], scratch[2]
    for bar in range(len(cost)):
        cost[bar] = sizes.bars[bar] * (bars.length[bar] + law.joint_cost)
    if len(trial) == 1 and law.unit_weight == 0:
        forces, up, down = trial[0], 1 / law.tension, 1 / law.compression
        for bar in range(len(cost)):
            forces[bar] -= min(max(forces[bar], -cost[bar] * down), cost[bar] * up)
        return
    if law.elastic:
        areas[:] = 1e-300
        for k in range(len(trial)):
            for bar in range(len(cost)):
                areas[bar] += trial[k, bar] ** 2
        for bar in range(len(cost)):
            slope[bar] = max(0.0, 1 - cost[bar] / math.sqrt(areas[bar]))
        for k in range(len(trial)):
            for bar in range(len(cost)):
                trial[k, bar] *= slope[bar]
        return

    # Newton's method on a concave, piecewise linear derivative: exact after a step for each case.
    inertia = 1 / sizes.area_ratio if law.unit_weight > 0 else 0.0
    for bar in range(len(cost)):
        cost[bar] -= inertia * areas[bar]
        areas[bar] = 0.0
    for _ in range(len(trial)):
        for bar in range(len(cost)):
            derivative[bar], slope[bar] = cost[bar] + inertia * areas[bar], inertia + 1e-300
        for k in range(len(trial)):
            for bar in range(len(cost)):
                limit = law.tension if trial[k, bar] > 0 else law.compression
                excess = abs(trial[k, bar]) - limit * areas[bar]
                derivative[bar] -= limit * max(excess, 0.0)
                slope[bar] += limit * limit if excess > 0 else 0.0
        moving = 0
        for bar in range(len(cost)):
            change = max(-derivative[bar], 0.0) / slope[bar]
            areas[bar] += change
            moving += change > 1e-13 * areas[bar]
        if moving == 0:
            break
    for k in range(len(trial)):
        for bar in range(len(cost)):
            least, most = -law.compression * areas[bar], law.tension * areas[bar]
            trial[k, bar] = min(max(trial[k, bar], least), most)


@kernel
def _reflect(values: Floats, stepped: Floats, anchor: Floats, share: float) -> None:
    for i in range(len(values)):
        values[i] = share * (2 * stepped[i] - values[i]) + (1 - share) * anchor[i]


@kernel
def halpern_steps(
    bars: Bars,
    law: Law,
    metric: Metric,
    sizes: StepSizes,
    loads: Floats,
    anchor: Point,
    point: Point,
    stepped: Point,
    work: Floats,
    scratch: Floats,
    first: int,
    last: int,
) -> float:
    """z <- (j + 1) / (j + 2) (2 T z - z) + anchor / (j + 2), where T is one primal-dual step.

    Leaves T z in `stepped`, and returns the squared size of the last step.
    """
    start, end, direction, length = bars.start, bars.end, bars.direction, bars.length
    sigma, half_weight, down = sizes.bars, law.unit_weight / 2, work.shape[1] - 1
    weighty = len(sigma) if half_weight > 0 else 0
    flat, energy = work.reshape(-1), 0.0
    for j in range(first, last):
        share, energy = (j + 1) / (j + 2), 0.0
        for bar in range(weighty):
            stepped.areas[bar] = point.areas[bar]
        for k in range(len(loads)):
            load, forces, trial = loads[k].reshape(-1), point.forces[k], stepped.forces[k]
            for i in range(len(load)):
                flat[i] = load[i]
            for bar in range(len(sigma)):
                pull(direction, bar, start[bar], end[bar], -forces[bar], work)
            for bar in range(weighty):
                weight = half_weight * length[bar] * point.areas[bar]
                work[start[bar], down] -= weight
                work[end[bar], down] -= weight
            energy += precondition(metric, work)

            u, ahead = point.displacements[k].reshape(-1), stepped.displacements[k].reshape(-1)
            origin = anchor.displacements[k].reshape(-1)
            for i in range(len(u)):
                ahead[i] = u[i] + sizes.nodes * flat[i]
                flat[i] = 2 * ahead[i] - u[i]
                u[i] = share * flat[i] + (1 - share) * origin[i]
            for bar in range(len(sigma)):
                e = elongation(direction, bar, start[bar], end[bar], work)
                trial[bar] = forces[bar] + sigma[bar] * e
            for bar in range(weighty):
                lift = half_weight * length[bar] * (work[start[bar], down] + work[end[bar], down])
                stepped.areas[bar] += sizes.area_ratio * sigma[bar] * lift
        _shrink(bars, law, sizes, stepped, scratch)
        energy *= sizes.nodes
        for k in range(len(loads) if j == last - 1 else 0):
            for bar in range(len(sigma)):
                energy += (stepped.forces[k, bar] - point.forces[k, bar]) ** 2 / sigma[bar]
        _reflect(
            point.forces.reshape(-1), stepped.forces.reshape(-1), anchor.forces.reshape(-1), share
        )
        if weighty:
            _reflect(point.areas, stepped.areas, anchor.areas, share)
    return energy


@kernel
def relax(
    bars: Bars,
    law: Law,
    mobility: Floats,
    u: Floats,
    level: float,
    slack: float,
    sweeps: int,
    slopes: Floats,
) -> None:
    """Non-productive steps: move the ends of each bar whose ratio exceeds `level` + `slack`."""
    start, end, direction, length = bars.start, bars.end, bars.direction, bars.length
    cases, _, axes = u.shape
    for _ in range(sweeps):
        moved = False
        for bar in range(len(length)):
            a, b, half_weight = start[bar], end[bar], law.unit_weight / 2 * length[bar]
            work = 0.0
            for k in range(cases):
                e = elongation(direction, bar, a, b, u[k])
                slopes[k] = e if law.elastic else law.tension if e > 0 else -law.compression
                work += slopes[k] * e
                if half_weight > 0:
                    work += half_weight * (u[k, a, axes - 1] + u[k, b, axes - 1])
            size = math.sqrt(work) if law.elastic else 1.0
            excess = (size if law.elastic else work) - level * (length[bar] + law.joint_cost)
            if excess <= slack * (length[bar] + law.joint_cost):
                continue
            squares = 0.0
            for k in range(cases):
                for axis in range(axes):
                    along = slopes[k] / size * direction[bar, axis]
                    lift = half_weight if axis == axes - 1 else 0.0
                    squares += mobility[a, axis] * (along - lift) ** 2
                    squares += mobility[b, axis] * (along + lift) ** 2
            if not squares > 0:
                continue
            moved, step = True, 1.7 * excess / squares
            for k in range(cases):
                for axis in range(axes):
                    along = slopes[k] / size * direction[bar, axis]
                    lift = half_weight if axis == axes - 1 else 0.0
                    u[k, a, axis] += step * mobility[a, axis] * (along - lift)
                    u[k, b, axis] -= step * mobility[b, axis] * (along + lift)
        if not moved:
            return
