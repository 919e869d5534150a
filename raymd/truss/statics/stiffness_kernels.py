"""Preconditioned conjugate gradients on a stiffness matrix, for all cases at once.

They work in float32, and so gain about five digits. Only the solution is summed in float64.
"""

from typing import NamedTuple

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.core.lanes import Lanes, folded, item, larger, load, store, total, where_above, zeros
from raymd.core.tickets import Tickets, claim, end_after, finish
from raymd.truss.ground.bars import Bars
from raymd.truss.statics.level_kernels import (
    BARS,
    BATCH,
    NODES,
    RESIDUAL,
    TOP,
    Metric,
    by_axis,
    by_lane,
    clear_span,
    coarse_piece,
    collect,
    elongation,
    node_of,
    prolong,
    pull,
    rise,
    set_node,
    shuffled,
    slide,
    weigh_down,
)
from raymd.truss.statics.packing import LaneLayout, Parts

ENERGY, MOMENTUM, ALIVE, TOLERANCE = range(4)  # the rows of `by_case`
_SUM, _WORST = range(2)


class System(NamedTuple):
    """K u = residual, with K = B S B' + sag_factor W S W' for unit weight."""

    bars: Bars
    stiffness: Array
    sag_factor: float
    parts: Parts
    metric: Metric
    shape: LaneLayout
    residual: Array
    solution: Floats
    search: Array
    work: Array
    pulls: Array
    forces: Array  # by part, of one batch
    by_case: Floats
    by_piece: (
        Floats  # (pieces, 2, cases): an energy or curvature, and a bound on the squared residuals
    )
    coefficients: Floats  # the first case's step and momentum, by iteration


@inlined
def _step(system: System, group: int) -> Lanes:
    lanes, at = system.shape.lanes, group * len(system.shape.lanes)
    curvature, pieces = zeros(system.by_case, lanes), len(system.by_piece)
    for piece in range(pieces - len(system.parts.low), pieces):
        curvature += load(system.by_piece[piece, _SUM], at, lanes)
    energy = load(system.by_case[ENERGY], at, lanes)
    step = where_above(curvature, 1e-18 * energy, energy / curvature, 0.0)
    return where_above(load(system.by_case[ALIVE], at, lanes), 0.0, step, 0.0)


@inner
@ordered_kernel
def _advance(system: System, first: int, last: int, sums: Floats) -> None:
    shape, work, residual, solution = system.shape, system.work, system.residual, system.solution
    free, inverse, search = system.metric.free, system.metric.inverse, system.search
    collect(system.parts, system.pulls, work, first, last)
    slide(system.metric, work, first, last, shape)
    for group in range(shape.groups):
        step = by_lane(_step(system, group), shape)
        energy = worst = zeros(work, shape.node)
        for node in range(first, last):
            at, into = group * len(free) + node, group * len(inverse) + node
            moved = step * node_of(search, at, shape)  # in float64, or the bars would feel it
            set_node(solution, at, shape, node_of(solution, at, shape) + moved)
            resisted = node_of(work, into, shape) * step * by_axis(free, node, shape)
            rest = node_of(residual, at, shape) - resisted
            set_node(residual, at, shape, rest)
            set_node(work, into, shape, rest)
            energy += rest * by_axis(inverse, node, shape) * rest
            worst = larger(worst, rest * rest)
        store(sums[_SUM], group * len(shape.lanes), folded(energy, shape.lanes))
        store(sums[_WORST], group * len(shape.lanes), folded(worst, shape.lanes))


@inner
@ordered_kernel
def _goes_on(system: System, top: int, iteration: int) -> bool:
    """A case that has converged or broken down stands still from then on."""
    lanes, by_case, alive_cases = system.shape.lanes, system.by_case, 0.0
    for group in range(system.shape.groups):
        at, step = group * len(lanes), _step(system, group)
        energy, worst = zeros(system.by_case, lanes), zeros(system.by_case, lanes)
        for piece in range(top + 1):
            energy += load(system.by_piece[piece, _SUM], at, lanes)
            worst = larger(worst, load(system.by_piece[piece, _WORST], at, lanes))
        allowed, before = load(by_case[TOLERANCE], at, lanes), load(by_case[ENERGY], at, lanes)
        alive = where_above(worst, allowed * allowed, where_above(energy, 0.0, 1.0, 0.0), 0.0)
        momentum = zeros(system.by_case, lanes)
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


@inner
@ordered_kernel
def _turn(system: System, first: int, last: int) -> None:
    shape, work, search, free = system.shape, system.work, system.search, system.metric.free
    prolong(system.metric, work, first, last, shape)
    slide(system.metric, work, first, last, shape)
    for group in range(shape.groups):
        momentum = load(system.by_case[MOMENTUM], group * len(shape.lanes), shape.lanes)
        momentum = by_lane(momentum, shape)
        for node in range(first, last):
            at = group * len(free) + node
            moved = node_of(work, group * work.shape[1] + node, shape) * by_axis(free, node, shape)
            set_node(search, at, shape, moved + node_of(search, at, shape) * momentum)


@inner
@ordered_kernel
def _resist(system: System, part: int, first: int, last: int, curvatures: Floats) -> None:
    shape, search, pulls, stiffness = system.shape, system.search, system.pulls, system.stiffness
    _, start, end, direction, length = system.bars
    lanes, forces = shape.lanes, system.forces[part]
    clear_span(system.parts, part, pulls)
    for group in range(shape.groups):
        base, curvature = group * search.shape[1], zeros(search, lanes)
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
            a, b = item(start, bar), item(end, bar)
            sag = rise(search, base + a, base + b, shape)
            weight = system.sag_factor * item(stiffness, bar) * item(length, bar) ** 2 / 4 * sag
            curvature += weight * sag
            weigh_down(pulls, span + a, span + b, weight, shape)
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
