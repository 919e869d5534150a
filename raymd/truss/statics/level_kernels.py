"""The pieces of a sweep from the bars' pull, through the coarse levels, back to the nodes."""

from typing import NamedTuple

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.core.lanes import Lanes, cycled, folded, item, load, store, stretched, zeros
from raymd.truss.ground.bars import Bars
from raymd.truss.statics.packing import LaneLayout, Parts

RESIDUAL, UP, TOP, DOWN, NODES, BARS = range(6)  # the phases
BATCH = 256  # bars, which stay in the first cache between two loops


class Links(NamedTuple):
    """By point, the others that it is made from."""

    starts: Array
    others: Array
    shares: Array


class Metric(NamedTuple):
    """See `multilevel`. Work arrays have a row for each node and then each coarse point.

    Like the work arrays, it is in float32.
    """

    children: Links
    parents: Links
    second_level: int  # its first row
    inverse: Array
    free: Array  # this and the next two as in `Freedom`
    sliders: Ints
    projectors: Floats


@inlined
def by_axis(values: Array, row: int, shape: LaneLayout) -> Lanes:
    """A row of an array (rows, axes), laid out like a node."""
    return stretched(load(values, row * len(shape.axes), shape.axes), shape.lanes, shape.node)


@inlined
def by_lane(values: Lanes, shape: LaneLayout) -> Lanes:
    """The same on each axis of a node."""
    return cycled(values, shape.lanes, shape.node)


@inlined
def node_of(u: Array, row: int, shape: LaneLayout) -> Lanes:
    """Rows are counted through the groups."""
    return load(u, row * len(shape.node), shape.node)


@inlined
def set_node(u: Array, row: int, shape: LaneLayout, values: Lanes) -> None:
    store(u, row * len(shape.node), values)


@inlined
def elongation(direction: Array, bar: int, a: int, b: int, u: Array, shape: LaneLayout) -> Lanes:
    apart = node_of(u, b, shape) - node_of(u, a, shape)
    return folded(apart * by_axis(direction, bar, shape), shape.lanes)


@inlined
def pull(
    direction: Array, bar: int, a: int, b: int, force: Lanes, out: Array, shape: LaneLayout
) -> None:
    """out += B force"""
    part = by_axis(direction, bar, shape) * by_lane(force, shape)
    set_node(out, a, shape, node_of(out, a, shape) - part)
    set_node(out, b, shape, node_of(out, b, shape) + part)


@inlined
def shuffled(i: int, first: int, last: int) -> int:
    """Neighbouring bars share a node, and each addition to it would wait for the one before."""
    return first + (i * 37 & (BATCH - 1) if last - first == BATCH else i)


@inlined
def vertical(row: int, shape: LaneLayout) -> int:
    return row * len(shape.node) + (len(shape.axes) - 1) * len(shape.lanes)


@inlined
def rise(u: Array, a: int, b: int, shape: LaneLayout) -> Lanes:
    """Of both ends together."""
    return load(u, vertical(a, shape), shape.lanes) + load(u, vertical(b, shape), shape.lanes)


@inlined
def weigh_down(out: Array, a: int, b: int, weight: Lanes, shape: LaneLayout) -> None:
    for at in (vertical(a, shape), vertical(b, shape)):
        store(out, at, load(out, at, shape.lanes) + weight)


@inlined
def linked(links: Links, point: int, work: Array, base: int, shape: LaneLayout) -> Lanes:
    """The weighted sum of the linked rows of a group that begins at row `base`."""
    sums = zeros(work, shape.node)
    link, end = item(links.starts, point), item(links.starts, point + 1)
    while link < end:
        sums += item(links.shares, link) * node_of(work, base + item(links.others, link), shape)
        link += 1
    return sums


@ordered_kernel
def collect(parts: Parts, pulls: Floats, work: Floats, first: int, last: int) -> None:
    """These nodes' rows of `work` become the sum of the parts' pulls, in the order of the parts."""
    width = work.shape[2] * work.shape[3]
    for group in range(len(work)):
        sums, own = work[group].reshape(-1), pulls[group].reshape(-1)
        sums[first * width : last * width] = 0.0
        for part in range(len(parts.low)):
            shift = parts.rows[part] - parts.low[part]
            low, high = max(first, parts.low[part]), min(last, parts.rows[part + 1] - shift)
            if low < high:
                into, taken = sums[low * width : high * width], own[(low + shift) * width :]
                for i in range(len(into)):
                    into[i] += taken[i]


@inner
@ordered_kernel
def slide(metric: Metric, work: Floats, first: int, last: int, shape: LaneLayout) -> None:
    """Take from these nodes' rows what their inclined rollers hold."""
    axes, lanes, w, projectors = len(shape.axes), shape.lanes, len(shape.lanes), metric.projectors
    for i in range(len(metric.sliders)):
        for group in range(shape.groups if first <= metric.sliders[i] < last else 0):
            at = (group * work.shape[1] + metric.sliders[i]) * len(shape.node)
            x, y = load(work, at, lanes), load(work, at + w, lanes)
            z = load(work, at + 2 * w, lanes) if axes == 3 else zeros(work, lanes)
            for axis in range(axes):
                part = projectors[i, axis, 0] * x + projectors[i, axis, 1] * y
                store(work, at + axis * w, part + projectors[i, axis, axes - 1] * z)


@inner
@ordered_kernel
def clear_span(parts: Parts, part: int, pulls: Floats) -> None:
    for group in range(len(pulls)):
        span = pulls[group, parts.rows[part] : parts.rows[part + 1]].reshape(-1)
        for i in range(len(span)):
            span[i] = 0.0


@inner
@ordered_kernel
def restrict(
    metric: Metric, work: Floats, first: int, last: int, energies: Floats, shape: LaneLayout
) -> None:
    """Sum forces upwards into these coarse points, and note their energy."""
    inverse, children = metric.inverse, metric.children
    for group in range(shape.groups):
        base, energy = group * work.shape[1], zeros(work, shape.node)
        for point in range(first, last):
            sums = linked(children, point, work, base, shape)
            set_node(work, base + point, shape, sums)
            energy += sums * by_axis(inverse, point, shape) * sums
        store(energies, group * len(shape.lanes), folded(energy, shape.lanes))


@inner
@ordered_kernel
def prolong(metric: Metric, work: Floats, first: int, last: int, shape: LaneLayout) -> None:
    """Turn the forces of these points into displacements, and add those of their parents."""
    for group in range(shape.groups):
        base = group * work.shape[1]
        for point in range(last - 1, first - 1, -1):
            own = node_of(work, base + point, shape) * by_axis(metric.inverse, point, shape)
            own += linked(metric.parents, point, work, base, shape)
            set_node(work, base + point, shape, own)


@inner
@ordered_kernel
def coarse_piece(
    metric: Metric,
    work: Floats,
    phase: int,
    first: int,
    last: int,
    energies: Floats,
    shape: LaneLayout,
) -> None:
    if phase != DOWN:
        restrict(metric, work, first, last, energies, shape)
    if phase != UP:
        prolong(metric, work, first, last, shape)


@ordered_kernel
def point_stiffness(
    bars: Bars, stiffness: Floats, free: Array, links: Links, axis: int, sums: Floats
) -> None:
    """The diagonal of the stiffness matrix; that with lengths squared; its part due to supports."""
    for bar in range(len(stiffness)):
        a, b = bars.start[bar], bars.end[bar]
        part = stiffness[bar] * bars.direction[bar, axis] ** 2
        for node, other in ((a, b), (b, a)):
            if free[node, axis]:
                sums[node, 0] += part
                sums[node, 1] += part * bars.length[bar] ** 2
                if not free[other, axis]:
                    sums[node, 2] += part
    for point in range(len(free), len(sums)):
        for link in range(links.starts[point], links.starts[point + 1]):
            for kind in range(3):
                sums[point, kind] += links.shares[link] * sums[links.others[link], kind]
