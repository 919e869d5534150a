"""The pieces of a sweep from the bars' pull, through the coarse levels, back to the nodes."""

from typing import NamedTuple

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import Lanes, item, load, store, zeros
from raymd.truss.ground.law import Bars
from raymd.truss.statics.packing import Parts, Shape

RESIDUAL, UP, TOP, DOWN, NODES, BARS = range(6)  # the phases
BATCH = 256  # bars, which stay in the first cache between two loops


class Links(NamedTuple):
    """By point, the others that it is made from."""

    starts: Array
    others: Array
    shares: Floats


class Metric(NamedTuple):
    """See `multilevel`. Work arrays have a row for each node and then each coarse point."""

    children: Links
    parents: Links
    second_level: int  # its first row
    inverse: Floats
    free: Floats  # this and the next two as in `Freedom`
    sliders: Ints
    projectors: Floats


@inlined
def elongation(direction: Floats, bar: int, a: int, b: int, u: Floats, shape: Shape) -> Lanes:
    """`a` and `b` are rows of u, counted through its groups."""
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    a, b = a * axes * w, b * axes * w
    e = item(direction, bar * axes) * (load(u, b, lanes) - load(u, a, lanes))
    e += item(direction, bar * axes + 1) * (load(u, b + w, lanes) - load(u, a + w, lanes))
    if axes == 3:
        e += item(direction, bar * axes + 2) * (
            load(u, b + 2 * w, lanes) - load(u, a + 2 * w, lanes)
        )
    return e


@inlined
def pull(
    direction: Floats, bar: int, a: int, b: int, force: Lanes, out: Floats, shape: Shape
) -> None:
    """out += B force"""
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    for axis in range(axes):
        part, here, there = (
            force * item(direction, bar * axes + axis),
            (a * axes + axis) * w,
            (b * axes + axis) * w,
        )
        store(out, here, load(out, here, lanes) - part)
        store(out, there, load(out, there, lanes) + part)


@inlined
def shuffled(i: int, first: int, last: int) -> int:
    """Neighbouring bars share a node, and each addition to it would wait for the one before."""
    return first + (i * 37 & (BATCH - 1) if last - first == BATCH else i)


@inlined
def vertical(row: int, shape: Shape) -> int:
    return ((row + 1) * len(shape.axes) - 1) * len(shape.lanes)


@inlined
def linked(links: Links, point: int, work: Floats, base: int, shape: Shape) -> Lanes:
    """The weighted sum of the linked rows of a group that begins at row `base`, by axis."""
    axes, lanes, w = len(shape.axes), shape.lanes, len(shape.lanes)
    x = y = z = zeros(lanes)
    for link in range(item(links.starts, point), item(links.starts, point + 1)):
        at, share = (base + item(links.others, link)) * axes * w, item(links.shares, link)
        x += share * load(work, at, lanes)
        y += share * load(work, at + w, lanes)
        if axes == 3:
            z += share * load(work, at + 2 * w, lanes)
    return x, y, z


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


@ordered_kernel
def slide(metric: Metric, work: Floats, first: int, last: int, shape: Shape) -> None:
    """Take from these nodes' rows what their inclined rollers hold."""
    axes, lanes, w, projectors = len(shape.axes), shape.lanes, len(shape.lanes), metric.projectors
    for i in range(len(metric.sliders)):
        for group in range(shape.groups if first <= metric.sliders[i] < last else 0):
            at = (group * work.shape[1] + metric.sliders[i]) * axes * w
            x, y = load(work, at, lanes), load(work, at + w, lanes)
            z = load(work, at + 2 * w, lanes) if axes == 3 else zeros(lanes)
            for axis in range(axes):
                part = projectors[i, axis, 0] * x + projectors[i, axis, 1] * y
                store(work, at + axis * w, part + projectors[i, axis, axes - 1] * z)


@ordered_kernel
def clear_span(parts: Parts, part: int, pulls: Floats) -> None:
    for group in range(len(pulls)):
        span = pulls[group, parts.rows[part] : parts.rows[part + 1]].reshape(-1)
        for i in range(len(span)):
            span[i] = 0.0


@ordered_kernel
def restrict(
    metric: Metric, work: Floats, first: int, last: int, energies: Floats, shape: Shape
) -> None:
    """Sum forces upwards into these coarse points, and note their energy."""
    axes, w, inverse, children = len(shape.axes), len(shape.lanes), metric.inverse, metric.children
    for group in range(shape.groups):
        base, energy = group * work.shape[1], zeros(shape.lanes)
        for point in range(first, last):
            sums = linked(children, point, work, base, shape)
            for axis in range(axes):
                store(work, ((base + point) * axes + axis) * w, sums[axis])
                energy += sums[axis] * sums[axis] * item(inverse, point * axes + axis)
        store(energies, group * w, energy)


@ordered_kernel
def prolong(metric: Metric, work: Floats, first: int, last: int, shape: Shape) -> None:
    """Turn the forces of these points into displacements, and add those of their parents."""
    axes, w, inverse, parents = len(shape.axes), len(shape.lanes), metric.inverse, metric.parents
    for group in range(shape.groups):
        base = group * work.shape[1]
        for point in range(last - 1, first - 1, -1):
            above = linked(parents, point, work, base, shape)
            for axis in range(axes):
                at = ((base + point) * axes + axis) * w
                store(
                    work,
                    at,
                    load(work, at, shape.lanes) * item(inverse, point * axes + axis) + above[axis],
                )


@ordered_kernel
def coarse_piece(
    metric: Metric, work: Floats, phase: int, first: int, last: int, energies: Floats, shape: Shape
) -> None:
    if phase != DOWN:
        restrict(metric, work, first, last, energies, shape)
    if phase != UP:
        prolong(metric, work, first, last, shape)


@ordered_kernel
def point_stiffness(
    bars: Bars, stiffness: Floats, free: Floats, links: Links, sums: Floats
) -> None:
    """The diagonal of the stiffness matrix; that with lengths squared; its part due to supports."""
    for bar in range(len(stiffness)):
        a, b, squared = bars.start[bar], bars.end[bar], bars.length[bar] ** 2
        for axis in range(free.shape[1]):
            part = stiffness[bar] * bars.direction[bar, axis] ** 2
            for node, other in ((a, b), (b, a)):
                own = part * free[node, axis]
                sums[node, axis, 0] += own
                sums[node, axis, 1] += own * squared
                sums[node, axis, 2] += own * (1 - free[other, axis])
    for point in range(len(free), len(sums)):
        for link in range(links.starts[point], links.starts[point + 1]):
            for axis in range(free.shape[1]):
                for kind in range(3):
                    sums[point, axis, kind] += (
                        links.shares[link] * sums[links.others[link], axis, kind]
                    )
