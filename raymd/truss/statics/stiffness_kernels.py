"""Compiled products with the stiffness matrix of some bars, and its multilevel preconditioner."""

import math
from typing import NamedTuple

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inlined, kernel
from raymd.truss.ground.law import Bars


class Metric(NamedTuple):
    """See `multilevel`. Work arrays have a row for each node and then each coarse point."""

    children: Array
    parents: Array
    shares: Floats
    inverse: Floats
    free: Floats


@inlined
def elongation(direction: Floats, bar: int, a: int, b: int, u: Floats) -> float:
    e = direction[bar, 0] * (u[b, 0] - u[a, 0]) + direction[bar, 1] * (u[b, 1] - u[a, 1])
    if u.shape[1] == 3:
        e += direction[bar, 2] * (u[b, 2] - u[a, 2])
    return e


@inlined
def pull(direction: Floats, bar: int, a: int, b: int, force: float, out: Floats) -> None:
    """out += B force"""
    x, y = force * direction[bar, 0], force * direction[bar, 1]
    out[a, 0] -= x
    out[a, 1] -= y
    out[b, 0] += x
    out[b, 1] += y
    if out.shape[1] == 3:
        z = force * direction[bar, 2]
        out[a, 2] -= z
        out[b, 2] += z


@inlined
def _add_share(work: Floats, source: int, target: int, share: float) -> None:
    x, y = work[source, 0], work[source, 1]
    work[target, 0] += share * x
    work[target, 1] += share * y
    if work.shape[1] == 3:
        work[target, 2] += share * work[source, 2]


@kernel
def gather_upwards(metric: Metric, work: Floats) -> None:
    children, parents, shares = metric.children, metric.parents, metric.shares
    flat, free = work.reshape(-1), metric.free.reshape(-1)
    for i in range(len(free)):
        flat[i] *= free[i]
    flat[len(free) :] = 0.0
    for link in range(len(shares)):
        _add_share(work, children[link], parents[link], shares[link])


@kernel
def precondition(metric: Metric, work: Floats) -> float:
    """Turn the nodal forces r in `work` into displacements z. Returns r'z."""
    children, parents, shares = metric.children, metric.parents, metric.shares
    gather_upwards(metric, work)
    flat, inverse, free = work.reshape(-1), metric.inverse.reshape(-1), metric.free.reshape(-1)
    energy = 0.0
    for i in range(len(flat)):
        energy += flat[i] * flat[i] * inverse[i]
        flat[i] *= inverse[i]
    for link in range(len(shares) - 1, -1, -1):
        _add_share(work, parents[link], children[link], shares[link])
    for i in range(len(free)):
        flat[i] *= free[i]
    return energy


@kernel
def node_stiffness(bars: Bars, stiffness: Floats, free: Floats, sums: Floats) -> None:
    """The diagonal of the stiffness matrix; that with lengths squared; its part due to supports."""
    for bar in range(len(stiffness)):
        a, b = bars.start[bar], bars.end[bar]
        for axis in range(free.shape[1]):
            part = stiffness[bar] * bars.direction[bar, axis] ** 2
            for node, other in ((a, b), (b, a)):
                sums[0, node, axis] += part
                sums[1, node, axis] += part * bars.length[bar] ** 2
                sums[2, node, axis] += part * (1 - free[other, axis])


@kernel
def conjugate_gradients(
    bars: Bars,
    stiffness: Floats,
    sag_factor: float,
    metric: Metric,
    residual: Floats,
    solution: Floats,
    tolerance: float,
    coefficients: Floats,
    scratch: Floats,
) -> int:
    """Solve K u = residual in place, with K = B S B' + sag_factor W S W' for unit weight.

    Stops when no residual exceeds the tolerance, or `coefficients` (step and momentum) is full.
    """
    start, end, direction, length = bars.start, bars.end, bars.direction, bars.length
    work, search = scratch[0], scratch[1]
    w, p, r, u = work.reshape(-1), search.reshape(-1), residual.reshape(-1), solution.reshape(-1)
    free, down = metric.free.reshape(-1), residual.shape[1] - 1
    last_energy = math.inf
    for iteration in range(len(coefficients)):
        large = 0
        for i in range(len(r)):
            w[i] = r[i]
            large += abs(r[i]) > tolerance
        energy = precondition(metric, work)
        if large == 0 or not energy > 0:
            return iteration
        momentum = energy / last_energy
        last_energy = energy
        for i in range(len(r)):
            p[i] = w[i] + momentum * p[i]
            w[i] = 0.0
        curvature = 0.0
        for bar in range(len(stiffness)):
            e = elongation(direction, bar, start[bar], end[bar], search)
            curvature += stiffness[bar] * e * e
            pull(direction, bar, start[bar], end[bar], stiffness[bar] * e, work)
        for bar in range(len(stiffness) if sag_factor > 0 else 0):
            sag = search[start[bar], down] + search[end[bar], down]
            weight = sag_factor * stiffness[bar] * length[bar] ** 2 / 4 * sag
            curvature += weight * sag
            work[start[bar], down] += weight
            work[end[bar], down] += weight
        if not curvature > 1e-18 * energy:
            return iteration
        step = energy / curvature
        for i in range(len(r)):
            u[i] += step * p[i]
            r[i] -= step * w[i] * free[i]
        coefficients[iteration, 0], coefficients[iteration, 1] = step, momentum
    return len(coefficients)
