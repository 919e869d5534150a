"""The reflected Halpern step z <- (j + 1) / (j + 2) (2 T z - z) + anchor / (j + 2).

T is one primal-dual step. The nodes move first; then each part of the bars takes its step and
adds up its pull. Everything is a change since the round's start, which is the anchor.
"""

from typing import NamedTuple

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inner, ordered_kernel
from raymd.core.lanes import folded, store, zeros
from raymd.core.tickets import Tickets, claim, finish
from raymd.truss.layout.bar_step_kernels import BarSide, step_part
from raymd.truss.statics.level_kernels import (
    BARS,
    NODES,
    RESIDUAL,
    Metric,
    by_axis,
    coarse_piece,
    collect,
    node_of,
    prolong,
    set_node,
    slide,
)


class NodeSide(NamedTuple):
    metric: Metric
    step: float
    unbalanced: Array  # at the start
    stepped: Array
    work: Array
    energies: Floats  # by piece


@inner
@ordered_kernel
def _unbalance(bars: BarSide, side: NodeSide, first: int, last: int, energies: Floats) -> None:
    shape, work, free, inverse = bars.shape, side.work, side.metric.free, side.metric.inverse
    collect(bars.parts, bars.pulls, work, first, last)
    slide(side.metric, work, first, last, shape)
    for group in range(shape.groups):
        energy = zeros(work, shape.node)
        for node in range(first, last):
            at = group * len(inverse) + node
            rest = node_of(side.unbalanced, group * len(free) + node, shape) - node_of(
                work, at, shape
            )
            rest *= by_axis(free, node, shape)
            set_node(work, at, shape, rest)
            energy += rest * by_axis(inverse, node, shape) * rest
        store(energies, group * len(shape.lanes), folded(energy, shape.lanes))


@inner
@ordered_kernel
def _move(bars: BarSide, side: NodeSide, first: int, last: int, step: int, is_last: bool) -> None:
    shape, work, free, ahead = bars.shape, side.work, side.metric.free, bars.ahead
    share = step / (step + 1)  # of the step before, whose reflection `ahead` still holds
    prolong(side.metric, work, first, last, shape)
    slide(side.metric, work, first, last, shape)
    for group in range(shape.groups):
        for node in range(first, last):
            at, move = group * len(free) + node, node_of(work, group * work.shape[1] + node, shape)
            move *= side.step * by_axis(free, node, shape)
            new = share * node_of(ahead, at, shape) + move
            if is_last:
                set_node(side.stepped, at, shape, new)
            set_node(ahead, at, shape, new + move)


@ordered_kernel
def halpern_steps(
    bars: BarSide, nodes: NodeSide, tickets: Tickets, last_step: int, seat: tuple[int, int]
) -> None:
    """Keeps T z of the last step."""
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
