"""Preconditioned conjugate gradients on a stiffness matrix, for all cases at once."""

from typing import NamedTuple

from raymd.core.arrays import Floats
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import Lanes, item, larger, load, store, total, where_above, zeros
from raymd.core.tickets import Tickets, claim, end_after, finish
from raymd.truss.ground.law import Bars
from raymd.truss.statics.level_kernels import (
    BARS,
    BATCH,
    NODES,
    RESIDUAL,
    TOP,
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

ENERGY, MOMENTUM, ALIVE, TOLERANCE = range(4)  # the rows of `by_case`
_SUM, _WORST = range(2)


class System(NamedTuple):
    """K u = residual, with K = B S B' + sag_factor W S W' for unit weight."""

    bars: Bars
    stiffness: Floats
    sag_factor: float
    parts: Parts
    metric: Metric
    shape: Shape
    residual: Floats
    solution: Floats
    search: Floats
    work: Floats
    pulls: Floats
    forces: Floats  # by part, of one batch
    by_case: Floats
    by_piece: Floats  # (pieces, 2, cases): an energy or curvature, and the worst residual
    coefficients: Floats  # the first case's step and momentum, by iteration


@inlined
def _step(system: System, group: int) -> Lanes:
    lanes, at = system.shape.lanes, group * len(system.shape.lanes)
    curvature, pieces = zeros(lanes), len(system.by_piece)
    for piece in range(pieces - len(system.parts.low), pieces):
        curvature += load(system.by_piece[piece, _SUM], at, lanes)
    energy = load(system.by_case[ENERGY], at, lanes)
    step = where_above(curvature, 1e-18 * energy, energy / curvature, 0.0)
    return where_above(load(system.by_case[ALIVE], at, lanes), 0.0, step, 0.0)


@ordered_kernel
def _advance(system: System, first: int, last: int, sums: Floats) -> None:
    shape, work, residual, solution = system.shape, system.work, system.residual, system.solution
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    free, inverse, search = system.metric.free, system.metric.inverse, system.search
    collect(system.parts, system.pulls, work, first, last)
    slide(system.metric, work, first, last, shape)
    for group in range(shape.groups):
        step, energy, worst = _step(system, group), zeros(lanes), zeros(lanes)
        for node in range(first, last):
            for axis in range(axes):
                at = ((group * len(free) + node) * axes + axis) * w
                into = ((group * len(inverse) + node) * axes + axis) * w
                store(solution, at, load(solution, at, lanes) + step * load(search, at, lanes))
                rest = load(residual, at, lanes) - step * load(work, into, lanes) * item(
                    free, node * axes + axis
                )
                store(residual, at, rest)
                store(work, into, rest)
                energy += rest * rest * item(inverse, node * axes + axis)
                worst = larger(worst, rest * rest)
        store(sums[_SUM], group * w, energy)
        store(sums[_WORST], group * w, worst)


@ordered_kernel
def _goes_on(system: System, top: int, iteration: int) -> bool:
    """A case that has converged or broken down stands still from then on."""
    lanes, by_case, alive_cases = system.shape.lanes, system.by_case, 0.0
    for group in range(system.shape.groups):
        at, step = group * len(lanes), _step(system, group)
        energy, worst = zeros(lanes), zeros(lanes)
        for piece in range(top + 1):
            energy += load(system.by_piece[piece, _SUM], at, lanes)
            worst = larger(worst, load(system.by_piece[piece, _WORST], at, lanes))
        allowed, before = load(by_case[TOLERANCE], at, lanes), load(by_case[ENERGY], at, lanes)
        alive = where_above(worst, allowed * allowed, where_above(energy, 0.0, 1.0, 0.0), 0.0)
        momentum = zeros(lanes)
        if iteration:
            alive = where_above(step, 0.0, alive, 0.0)
            momentum = where_above(alive, 0.0, energy / before, 0.0)
            system.coefficients[iteration - 1, 0] = total(step)
        system.coefficients[iteration, 1] = total(momentum)
        store(by_case[ENERGY], at, energy)
        store(by_case[MOMENTUM], at, momentum)
        store(by_case[ALIVE], at, alive)
        alive_cases += total(alive)
    return alive_cases > 0 and iteration < len(system.coefficients) - 1


@ordered_kernel
def _turn(system: System, first: int, last: int) -> None:
    shape, work, search, free = system.shape, system.work, system.search, system.metric.free
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    prolong(system.metric, work, first, last, shape)
    slide(system.metric, work, first, last, shape)
    for group in range(shape.groups):
        momentum = load(system.by_case[MOMENTUM], group * w, lanes)
        for node in range(first, last):
            for axis in range(axes):
                at = ((group * len(free) + node) * axes + axis) * w
                moved = load(work, ((group * work.shape[1] + node) * axes + axis) * w, lanes)
                store(
                    search,
                    at,
                    moved * item(free, node * axes + axis) + momentum * load(search, at, lanes),
                )


@ordered_kernel
def _resist(system: System, part: int, first: int, last: int, curvatures: Floats) -> None:
    shape, search, pulls, stiffness = system.shape, system.search, system.pulls, system.stiffness
    _, start, end, direction, length = system.bars
    lanes, forces = shape.lanes, system.forces[part]
    clear_span(system.parts, part, pulls)
    for group in range(shape.groups):
        base, curvature = group * search.shape[1], zeros(lanes)
        span = group * pulls.shape[1] + system.parts.rows[part] - system.parts.low[part]
        for batch in range(first, last, BATCH):
            stop = min(batch + BATCH, last)
            for bar in range(batch, stop):
                a, b = base + item(start, bar), base + item(end, bar)
                e = elongation(direction, bar, a, b, search, shape)
                store(forces, (bar - batch) * len(lanes), item(stiffness, bar) * e)
                curvature += item(stiffness, bar) * e * e
            for i in range(stop - batch):
                bar = shuffled(i, batch, stop)
                a, b = span + item(start, bar), span + item(end, bar)
                pull(
                    direction,
                    bar,
                    a,
                    b,
                    load(forces, (bar - batch) * len(lanes), lanes),
                    pulls,
                    shape,
                )
        for bar in range(first, last if system.sag_factor > 0 else first):
            sag = load(search, vertical(base + item(start, bar), shape), lanes)
            sag += load(search, vertical(base + item(end, bar), shape), lanes)
            weight = system.sag_factor * item(stiffness, bar) * item(length, bar) ** 2 / 4 * sag
            curvature += weight * sag
            for at in (
                vertical(span + item(start, bar), shape),
                vertical(span + item(end, bar), shape),
            ):
                store(pulls, at, load(pulls, at, lanes) + weight)
        store(curvatures, group * len(lanes), curvature)


@ordered_kernel
def conjugate_gradients(system: System, tickets: Tickets, seat: tuple[int, int]) -> None:
    """Stops when no residual exceeds its tolerance, or `coefficients` is full."""
    ticket = claim(tickets, seat)
    while ticket >= 0:
        iteration, row = divmod(ticket, len(tickets.pieces))
        phase, first, last, phase_row, _ = tickets.pieces[row]
        sums = system.by_piece[row]
        if phase == RESIDUAL:
            _advance(system, first, last, sums)
        elif phase == NODES:
            _turn(system, first, last)
        elif phase == BARS:
            _resist(system, row - phase_row, first, last, sums[_SUM])
        else:
            coarse_piece(system.metric, system.work, phase, first, last, sums[_SUM], system.shape)
            if phase == TOP and not _goes_on(system, row, iteration):
                end_after(tickets, ticket)
        finish(tickets)
        ticket = claim(tickets, seat)
