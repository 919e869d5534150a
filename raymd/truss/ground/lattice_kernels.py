"""The scan of a grid, offset by offset. Bars of one offset share their direction and length."""

from typing import Any, NamedTuple

from numba.cpython.unsafe import numbers

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import at_least, item, larger, load, root, smaller, store, zeros
from raymd.truss.ground.law import Law
from raymd.truss.ground.region_kernels import Rules, is_candidate
from raymd.truss.ground.scan_kernels import offer_bar
from raymd.truss.ground.shadow_kernels import BLOCKED, CLEAR, UNSURE, mark_shadows

WIDTH = 8
_LANES = (0,) * WIDTH
_lowest_bit: Any = numbers.trailing_zeros


class LatticeSearch(NamedTuple):
    """Places are (plane, row, column). Each row ends in `WIDTH` places without a node."""

    nodes: Ints
    spans: Ints  # by row: its first column with a node, and the end of them
    origins: Floats  # by row
    along: int  # the rows' axis
    spacing: float
    values: Floats  # (planes, rows, cases, axes, columns): displacements, or NaN without a node
    offsets: Ints  # in places, and then the direction's slot
    vectors: Floats  # the same offsets along the axes, and then their length
    law: Law
    rules: Rules
    held: Ints
    held_starts: Ints  # by start node


@inlined
def _columns(spans: Ints, home: int, other: int, shift: int) -> tuple[int, int]:
    return max(spans[home, 0], spans[other, 0] - shift), min(
        spans[home, 1], spans[other, 1] - shift
    )


@ordered_kernel
def _offer(
    search: LatticeSearch,
    here: int,
    there: int,
    slots: int,
    ratio: float,
    ratios: Floats,
    ids: Ints,
) -> None:
    a, b = item(search.nodes, here), item(search.nodes, there)
    offer_bar(search, (min(a, b), max(a, b)), (slots + here, slots + there), ratio, ratios, ids)


@ordered_kernel
def scan_lattice(
    search: LatticeSearch, homes: Ints, ratios: Floats, ids: Ints, found: Floats, marks: Array
) -> None:
    """Raise the best ratio of each slot, by direction and place, with the bars from these rows."""
    u, law, offsets, vectors = search.values, search.law, search.offsets, search.vectors
    planes, rows, cases, axes, stride = u.shape
    places, block, spans = search.nodes.size, cases * axes * stride, search.spans
    is_cut = len(search.rules.edges) + len(search.rules.voids) > 0
    for home in homes:
        plane, row = divmod(home, rows)
        for o in range(len(offsets)):
            shift, length = offsets[o, 2], vectors[o, 3]
            if not (plane + offsets[o, 0] < planes and 0 <= row + offsets[o, 1] < rows):
                continue
            other, slots = home + offsets[o, 0] * rows + offsets[o, 1], offsets[o, 3] * places
            scale = 1 / (length * (length + law.joint_cost))
            x, y, z = vectors[o, 0] * scale, vectors[o, 1] * scale, vectors[o, 2] * scale
            weight = law.unit_weight / 2 * length * length * scale
            first, last = _columns(spans, home, other, shift)
            is_marked = not is_cut
            for column in range(first, last, WIDTH):
                a, b, ratio = home * block + column, other * block + column + shift, zeros(_LANES)
                for case in range(cases):
                    e = x * (load(u, b, _LANES) - load(u, a, _LANES))
                    a, b = a + stride, b + stride
                    e += y * (load(u, b, _LANES) - load(u, a, _LANES))
                    if axes == 3:
                        a, b = a + stride, b + stride
                        e += z * (load(u, b, _LANES) - load(u, a, _LANES))
                    ratio += e * e if law.elastic else larger(law.tension * e, -law.compression * e)
                    if weight > 0:
                        lift = load(u, a, _LANES) + load(u, b, _LANES)
                        ratio += weight * item(law.self_weights, case) * lift
                    a, b = a + stride, b + stride
                if law.elastic:
                    ratio = root(ratio)
                here, there = home * stride + column, other * stride + column + shift
                least = smaller(
                    load(ratios, slots + here, _LANES), load(ratios, slots + there, _LANES)
                )
                hits = at_least(ratio, least)
                if hits:
                    store(found, 0, ratio)
                    if not is_marked:
                        mark_shadows(
                            search.rules,
                            search.origins[home],
                            vectors[o],
                            search.along,
                            search.spacing,
                            marks,
                        )
                        is_marked = True
                while hits:
                    lane = _lowest_bit(hits)
                    if marks[column + lane] != BLOCKED:
                        _offer(search, here + lane, there + lane, slots, found[lane], ratios, ids)
                    hits &= hits - 1


@ordered_kernel
def count_lattice(search: LatticeSearch, homes: Ints, marks: Array) -> int:
    """The candidates that start in these rows."""
    offsets, (planes, rows, stride), count = search.offsets, search.nodes.shape, 0
    nodes = search.nodes.reshape(planes * rows, stride)
    for home in homes:
        plane, row = divmod(home, rows)
        for o in range(len(offsets)):
            if not (plane + offsets[o, 0] < planes and 0 <= row + offsets[o, 1] < rows):
                continue
            other, shift = home + offsets[o, 0] * rows + offsets[o, 1], offsets[o, 2]
            first, last = _columns(search.spans, home, other, shift)
            if first >= last:
                continue
            mark_shadows(
                search.rules,
                search.origins[home],
                search.vectors[o],
                search.along,
                search.spacing,
                marks,
            )
            starts, ends, own = (
                nodes[home, first:last],
                nodes[other, first + shift :],
                marks[first:],
            )
            unsure = 0
            for i in range(len(starts)):
                count += (min(starts[i], ends[i]) >= 0) & (own[i] == CLEAR)
                unsure += own[i] == UNSURE
            for i in range(len(starts) if unsure else 0):
                a, b = min(starts[i], ends[i]), max(starts[i], ends[i])
                if own[i] == UNSURE and a >= 0:
                    count += is_candidate(search.rules, a, b)
    return count
