"""The reflected Halpern step z <- (j + 1) / (j + 2) (2 T z - z) + anchor / (j + 2).

T is one primal-dual step. The nodes move first; then each part of the bars takes its step and
adds up its pull, which it can do on an actor just as well.
"""

import math
from typing import NamedTuple

from raymd.core.arrays import Floats
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import (
    Lanes,
    highest,
    item,
    larger,
    load,
    rotated,
    smaller,
    store,
    total,
    where_above,
    zeros,
)
from raymd.core.tickets import Tickets, claim, finish
from raymd.truss.ground.law import Bars, Law
from raymd.truss.statics.level_kernels import (
    BARS,
    BATCH,
    NODES,
    RESIDUAL,
    Metric,
    clear_span,
    coarse_piece,
    collect,
    elongation,
    prolong,
    pull,
    shuffled,
    slide,
    vertical,
)
from raymd.truss.statics.packing import Parts, Shape

POINT, ANCHOR, STEPPED = range(3)  # z, the anchor and T z


class BarSide(NamedTuple):
    bars: Bars
    law: Law
    shape: Shape
    parts: Parts
    steps: Floats
    area_ratio: float  # of a bar's step on its area to that on its force
    forces: Floats  # (3, bars, groups, lanes)
    areas: Floats  # (3, bars); variables of their own only under self-weight
    is_case: Floats  # by lane: 0 for padding
    ahead: Floats  # 2 T u - u
    pulls: Floats
    energies: Floats  # by part: the squared size of the last step


class NodeSide(NamedTuple):
    metric: Metric
    step: float
    loads: Floats
    displacements: Floats  # (3, groups, nodes, axes, lanes)
    work: Floats
    energies: Floats  # by piece


@inlined
def _shrunk(trial: Lanes, cost: float, law: Law, shape: Shape) -> Lanes:
    """The proximal step of a weightless bar's cost, for one group of cases."""
    up, down = 1 / law.tension, -1 / law.compression
    if len(shape.lanes) == 1:
        return trial - smaller(larger(trial, cost * down), cost * up)
    if law.elastic:
        return trial * max(0.0, 1 - cost / math.sqrt(total(trial * trial) + 1e-300))
    # The cases that need the most area share the cost. Each lane tries the set that ends with it.
    need = larger(trial * (up if law.tension else 0.0), trial * (down if law.compression else 0.0))
    slope = where_above(trial, 0.0, law.tension**2, law.compression**2)
    other_need, other_slope, amounts, slopes = need, slope, need * slope, slope
    for _ in range(len(shape.lanes) - 1):
        other_need, other_slope = rotated(other_need), rotated(other_slope)
        counted = where_above(need, other_need, 0.0, other_slope)
        amounts, slopes = amounts + counted * other_need, slopes + counted
    area = max(highest((amounts - cost) / slopes), 0.0)
    return smaller(larger(trial, -law.compression * area), law.tension * area)


@ordered_kernel
def _step_plainly(side: BarSide, first: int, last: int, share: float, is_last: bool) -> float:
    _, start, end, direction, length = side.bars
    law, shape, steps, ahead = side.law, side.shape, side.steps, side.ahead
    forces, anchor, stepped = side.forces[POINT], side.forces[ANCHOR], side.forces[STEPPED]
    lanes, energy = shape.lanes, 0.0
    for bar in range(first, last):
        a, b, at = item(start, bar), item(end, bar), bar * len(lanes)
        force = load(forces, at, lanes)
        trial = force + item(steps, bar) * elongation(direction, bar, a, b, ahead, shape)
        new = _shrunk(trial, item(steps, bar) * (item(length, bar) + law.joint_cost), law, shape)
        if is_last:
            store(stepped, at, new)
            energy += total((new - force) * (new - force)) / item(steps, bar)
        store(forces, at, share * (new + new - force) + (1 - share) * load(anchor, at, lanes))
    return energy


@ordered_kernel
def _shrink(trials: Floats, cost: float, inertia: float, law: Law, shape: Shape) -> float:
    """The proximal step of one bar, in place, for any number of cases. Returns its area."""
    lanes, area = shape.lanes, 0.0
    if law.elastic:
        for at in range(0, trials.size, len(lanes)):
            area += total(load(trials, at, lanes) * load(trials, at, lanes))
        for at in range(0, trials.size, len(lanes)):
            factor = max(0.0, 1 - cost / math.sqrt(area + 1e-300))
            store(trials, at, load(trials, at, lanes) * factor)
        return 0.0
    # Newton's method on a concave, piecewise linear derivative: exact after a step for each case.
    for _ in range(shape.cases):
        pushes, slopes = zeros(lanes), zeros(lanes)
        for at in range(0, trials.size, len(lanes)):
            trial = load(trials, at, lanes)
            limit = where_above(trial, 0.0, law.tension, law.compression)
            excess = larger(trial, 0.0 - trial) - limit * area
            pushes += limit * larger(excess, 0.0)
            slopes += where_above(excess, 0.0, limit * limit, 0.0)
        change = max(total(pushes) - cost - inertia * area, 0.0)
        change /= total(slopes) + inertia + 1e-300
        area += change
        if change <= 1e-13 * area:
            break
    for at in range(0, trials.size, len(lanes)):
        trial = larger(load(trials, at, lanes), -law.compression * area)
        store(trials, at, smaller(trial, law.tension * area))
    return area


@ordered_kernel
def _step_generally(side: BarSide, first: int, last: int, share: float) -> float:
    """With self-weight, or several groups of cases."""
    _, start, end, direction, length = side.bars
    law, shape, steps, ahead, areas = side.law, side.shape, side.steps, side.ahead, side.areas
    forces, anchor, stepped = side.forces[POINT], side.forces[ANCHOR], side.forces[STEPPED]
    lanes, energy = shape.lanes, 0.0
    inertia = 1 / side.area_ratio if law.unit_weight > 0 else 0.0
    for bar in range(first, last):
        lift = 0.0
        for group in range(shape.groups):
            a, b = (
                group * ahead.shape[1] + item(start, bar),
                group * ahead.shape[1] + item(end, bar),
            )
            at, e = (
                (bar * shape.groups + group) * len(lanes),
                elongation(direction, bar, a, b, ahead, shape),
            )
            store(stepped, at, load(forces, at, lanes) + item(steps, bar) * e)
            rise = load(ahead, vertical(a, shape), lanes) + load(ahead, vertical(b, shape), lanes)
            lift += total(rise * load(law.self_weights, group * len(lanes), lanes))
        cost = item(length, bar) + law.joint_cost - law.unit_weight / 2 * item(length, bar) * lift
        cost = item(steps, bar) * cost - inertia * areas[POINT, bar]
        area = areas[STEPPED, bar] = _shrink(stepped[bar], cost, inertia, law, shape)
        areas[POINT, bar] = (
            share * (2 * area - areas[POINT, bar]) + (1 - share) * areas[ANCHOR, bar]
        )
        for group in range(shape.groups):
            at = (bar * shape.groups + group) * len(lanes)
            new, force = load(stepped, at, lanes), load(forces, at, lanes)
            energy += total((new - force) * (new - force)) / item(steps, bar)
            store(forces, at, share * (new + new - force) + (1 - share) * load(anchor, at, lanes))
    return energy


@ordered_kernel
def _pull_batch(side: BarSide, part: int, first: int, last: int) -> None:
    _, start, end, direction, length = side.bars
    shape, pulls, lanes, forces = side.shape, side.pulls, side.shape.lanes, side.forces[POINT]
    for group in range(shape.groups):
        span = group * pulls.shape[1] + side.parts.rows[part] - side.parts.low[part]
        for i in range(last - first):
            bar = shuffled(i, first, last)
            force = load(forces, (bar * shape.groups + group) * len(lanes), lanes)
            pull(
                direction, bar, span + item(start, bar), span + item(end, bar), force, pulls, shape
            )
        lifted = load(side.is_case, group * len(lanes), lanes) * (side.law.unit_weight / 2)
        lifted *= load(side.law.self_weights, group * len(lanes), lanes)
        for bar in range(first, last if side.law.unit_weight > 0 else first):
            weight = lifted * (length[bar] * side.areas[POINT, bar])
            for at in (vertical(span + start[bar], shape), vertical(span + end[bar], shape)):
                store(pulls, at, load(pulls, at, lanes) + weight)


@ordered_kernel
def step_part(side: BarSide, part: int, step: int, is_last: bool) -> None:
    """Step -1 only adds up the pull of the starting point."""
    share, energy, end = (step + 1) / (step + 2), 0.0, side.parts.cuts[part + 1]
    clear_span(side.parts, part, side.pulls)
    for first in range(side.parts.cuts[part], end, BATCH):
        last = min(first + BATCH, end)
        if step >= 0 and side.shape.groups == 1 and side.law.unit_weight == 0:
            energy += _step_plainly(side, first, last, share, is_last)
        elif step >= 0:
            energy += _step_generally(side, first, last, share)
        _pull_batch(side, part, first, last)
    side.energies[part] = energy


@ordered_kernel
def _unbalance(bars: BarSide, side: NodeSide, first: int, last: int, energies: Floats) -> None:
    shape, work, loads, free, inverse = (
        bars.shape,
        side.work,
        side.loads,
        side.metric.free,
        side.metric.inverse,
    )
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    collect(bars.parts, bars.pulls, work, first, last)
    slide(side.metric, work, first, last, shape)
    for group in range(shape.groups):
        energy = zeros(lanes)
        for node in range(first, last):
            for axis in range(axes):
                at = ((group * len(free) + node) * axes + axis) * w
                into = ((group * len(inverse) + node) * axes + axis) * w
                rest = (load(loads, at, lanes) - load(work, into, lanes)) * item(
                    free, node * axes + axis
                )
                store(work, into, rest)
                energy += rest * rest * item(inverse, node * axes + axis)
        store(energies, group * w, energy)


@ordered_kernel
def _move(bars: BarSide, side: NodeSide, first: int, last: int, step: int, is_last: bool) -> None:
    shape, work, free, ahead = bars.shape, side.work, side.metric.free, bars.ahead
    axes, lanes, w, share = len(shape.axes), shape.lanes, len(shape.lanes), (step + 1) / (step + 2)
    point, anchor = side.displacements[POINT], side.displacements[ANCHOR]
    stepped = side.displacements[STEPPED]
    prolong(side.metric, work, first, last, shape)
    slide(side.metric, work, first, last, shape)
    for group in range(shape.groups):
        for node in range(first, last):
            for axis in range(axes):
                at = ((group * len(free) + node) * axes + axis) * w
                move = load(work, ((group * work.shape[1] + node) * axes + axis) * w, lanes)
                move *= side.step * item(free, node * axes + axis)
                new = load(point, at, lanes) + move
                if is_last:
                    store(stepped, at, new)
                store(ahead, at, new + move)
                store(point, at, share * (new + move) + (1 - share) * load(anchor, at, lanes))


@ordered_kernel
def halpern_steps(
    bars: BarSide, nodes: NodeSide, tickets: Tickets, last_step: int, seat: tuple[int, int]
) -> None:
    """Leaves T z of the last step in the rows `STEPPED`."""
    ticket = claim(tickets, seat)
    while ticket >= 0:
        step, row = divmod(ticket, len(tickets.pieces))
        phase, first, last, phase_row, _ = tickets.pieces[row]
        if phase == RESIDUAL:
            _unbalance(bars, nodes, first, last, nodes.energies[row])
        elif phase == NODES:
            _move(bars, nodes, first, last, step, step == last_step)
        elif phase == BARS:
            step_part(bars, row - phase_row, step, step == last_step)
        else:
            coarse_piece(
                nodes.metric, nodes.work, phase, first, last, nodes.energies[row], bars.shape
            )
        finish(tickets)
        ticket = claim(tickets, seat)
