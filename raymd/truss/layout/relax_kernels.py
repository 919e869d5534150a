"""Non-productive steps, which remove the last violations before a lower bound."""

import math
from typing import NamedTuple

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.core.lanes import Lanes, item, load, total, where_above
from raymd.core.tickets import Tickets, claim, end_after, finish
from raymd.truss.ground.bars import Bars, MaterialModel
from raymd.truss.statics.level_kernels import by_axis, by_lane, elongation, node_of, rise, set_node
from raymd.truss.statics.packing import LaneLayout

_OVERSHOOT = 1.7


@inlined
def _slopes(e: Lanes, law: MaterialModel) -> Lanes:
    return e if law.elastic else where_above(e, 0.0, law.tension, -law.compression)


@inlined
def _work(bars: Bars, bar: int, law: MaterialModel, u: Floats, shape: LaneLayout) -> float:
    work = 0.0
    for group in range(shape.groups):
        a, b = group * u.shape[1] + item(bars.start, bar), group * u.shape[1] + item(bars.end, bar)
        e = elongation(bars.direction, bar, a, b, u, shape)
        works = _slopes(e, law) * e
        if law.unit_weight > 0:
            lift = rise(u, a, b, shape)
            lift *= load(law.self_weights, group * len(shape.lanes), shape.lanes)
            works += law.unit_weight / 2 * item(bars.length, bar) * lift
        work += total(works)
    return math.sqrt(work) if law.elastic else work


@ordered_kernel
def bar_ratios(
    bars: Bars,
    law: MaterialModel,
    u: Floats,
    shape: LaneLayout,
    ratios: Floats,
    ends: tuple[int, int],
) -> None:
    for bar in range(ends[0], ends[1]):
        ratios[bar] = _work(bars, bar, law, u, shape) / (item(bars.length, bar) + law.joint_cost)


@ordered_kernel
def sort_by_piece(ids: Ints, strips: Ints, pieces: Ints, cuts: Ints, ordered: Ints) -> None:
    """A counting sort. `strips` is by node, `pieces` by two strips; `cuts` has one to spare."""
    for placing in range(2):
        a = 0
        for bar in ids:
            while bar >= (a + 1) * len(strips):
                a += 1
            piece = pieces[strips[a], strips[bar - a * len(strips)]]
            if placing:
                ordered[cuts[piece + 1]] = bar
            cuts[piece + 2 - placing] += 1
        for piece in range(1, 0 if placing else len(cuts)):
            cuts[piece] += cuts[piece - 1]


class Relaxing(NamedTuple):
    """Bars whose ratio exceeds level + slack move their ends."""

    bars: Bars
    law: MaterialModel
    mobility: Floats
    displacements: Floats
    shape: LaneLayout
    is_case: Floats
    upward: Floats  # by axis
    level: float
    slack: float
    moved_in: Array  # by node: the last sweep that moved it
    has_moved: Ints  # by sweep


@ordered_kernel
def relax(own: Relaxing, tickets: Tickets, seat: tuple[int, int]) -> None:
    """The pieces of a phase share no node, and the last phase is one piece."""
    ticket = claim(tickets, seat)
    while ticket >= 0:
        sweep, row = divmod(ticket, len(tickets.pieces))
        _sweep(own, tickets.pieces[row, 1], tickets.pieces[row, 2], sweep)
        if row == len(tickets.pieces) - 1 and not own.has_moved[sweep]:
            end_after(tickets, ticket)
        finish(tickets)
        ticket = claim(tickets, seat)


@inner
@ordered_kernel
def _sweep(own: Relaxing, first_bar: int, last_bar: int, sweep: int) -> None:
    bars, law, mobility, u, shape, is_case, up, level, slack, moved_in, _ = own
    _, start, end, direction, length = bars
    upward, lanes, w = by_axis(up, 0, shape), shape.lanes, len(shape.lanes)
    for bar in range(first_bar, last_bar):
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
                along = by_lane(slopes * scale, shape) * by_axis(direction, bar, shape)
                lift = real * load(law.self_weights, group * w, lanes)
                lift = by_lane(lift * (law.unit_weight / 2 * item(length, bar)), shape) * upward
                first = by_axis(mobility, a, shape) * (along - lift)
                second = by_axis(mobility, b, shape) * (along + lift)
                if moving:
                    set_node(u, here, shape, node_of(u, here, shape) + step * first)
                    set_node(u, there, shape, node_of(u, there, shape) - step * second)
                else:
                    squares += total(first * (along - lift) + second * (along + lift))
            if not squares > 0:
                break
            step = _OVERSHOOT * (work - level * cost) / squares
            moved_in[a] = moved_in[b] = sweep
            own.has_moved[sweep] = 1
