"""The scan of a grid, offset by offset. Bars of one offset share their direction and length."""

from typing import Any, NamedTuple

from numba.cpython.unsafe import numbers

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import (
    Lanes,
    at_least,
    item,
    larger,
    load,
    repeated,
    root,
    smaller,
    store,
    zeros,
)
from raymd.truss.ground.law import Law
from raymd.truss.ground.region_kernels import Rules, is_candidate
from raymd.truss.ground.scan_kernels import offer_bar
from raymd.truss.ground.shadow_kernels import BLOCKED, CLEAR, UNSURE, mark_shadows

WIDTH = 8
_LANES = (0,) * WIDTH
_SHORT_ROW = 100  # places; an offset's loop is then too short to be quick, so bundles go first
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
    bundles: Ints  # of `WIDTH` shifts: plane, row, first shift, first offset, end of its offsets
    factors: Floats  # (bundles, 4, WIDTH): of the three displacements, and of the lift
    threshold: float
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


@inlined
def _ratios(
    search: LatticeSearch, a: int, b: int, factors: tuple[Any, Any, Any, Any], along_row: bool
) -> Lanes:
    """Of eight bars to the places from `b` on: from those from `a` on, or all from `a`."""
    u, law, (x, y, z, weight), ratio = search.values, search.law, factors, zeros(_LANES)
    cases, axes, stride = u.shape[2:]
    for case in range(cases):
        e = x * (load(u, b, _LANES) - _starts(u, a, along_row))
        a, b = a + stride, b + stride
        e += y * (load(u, b, _LANES) - _starts(u, a, along_row))
        if axes == 3:
            a, b = a + stride, b + stride
            e += z * (load(u, b, _LANES) - _starts(u, a, along_row))
        ratio += e * e if law.elastic else larger(law.tension * e, -law.compression * e)
        if law.unit_weight > 0:
            lift = _starts(u, a, along_row) + load(u, b, _LANES)
            ratio += weight * item(law.self_weights, case) * lift
        a, b = a + stride, b + stride
    return root(ratio) if law.elastic else ratio


@inlined
def _starts(u: Floats, a: int, along_row: bool) -> Lanes:
    return load(u, a, _LANES) if along_row else repeated(item(u, a), _LANES)


@inlined
def _promising(search: LatticeSearch, bundle: int, home: int, other: int) -> int:
    """A bit for each shift of the bundle that has a bar at the threshold, between two rows."""
    u, law = search.values, search.law
    spans, shift, table = search.spans, search.bundles[bundle, 2], search.factors
    at, block = 4 * WIDTH * bundle, search.values[0, 0].size
    factors = (
        load(table, at, _LANES),
        load(table, at + WIDTH, _LANES),
        load(table, at + 2 * WIDTH, _LANES),
        load(table, at + 3 * WIDTH, _LANES),
    )
    best = zeros(_LANES)
    first = max(spans[home, 0], spans[other, 0] - shift - WIDTH + 1)
    last = min(spans[home, 1], spans[other, 1] - shift)
    if u.shape[2] == 1 and u.shape[3] == 3 and not law.elastic and law.unit_weight == 0:
        # The commonest solid, with no branch in its loop.
        (x, y, z, _), stride = factors, u.shape[4]
        for column in range(first, last):
            a, b = home * block + column, other * block + column + shift
            e = x * (load(u, b, _LANES) - item(u, a))
            e += y * (load(u, b + stride, _LANES) - item(u, a + stride))
            e += z * (load(u, b + 2 * stride, _LANES) - item(u, a + 2 * stride))
            best = larger(larger(law.tension * e, -law.compression * e), best)
    else:
        for column in range(first, last):
            a, b = home * block + column, other * block + column + shift
            best = larger(_ratios(search, a, b, factors, False), best)
    return at_least(best, repeated(search.threshold, _LANES))


@ordered_kernel
def scan_lattice(
    search: LatticeSearch, homes: Ints, ratios: Floats, ids: Ints, found: Floats, marks: Array
) -> None:
    """Raise the best ratio of each slot, by direction and place, with the bars from these rows."""
    (planes, rows, stride), bundles, table = search.nodes.shape, search.bundles, search.factors
    block, is_cut = search.values[0, 0].size, len(search.rules.edges) + len(search.rules.voids) > 0
    for home in homes:
        plane, row = divmod(home, rows)
        for bundle in range(len(bundles)):
            if not (plane + bundles[bundle, 0] < planes and 0 <= row + bundles[bundle, 1] < rows):
                continue
            other = home + bundles[bundle, 0] * rows + bundles[bundle, 1]
            shifts = _promising(search, bundle, home, other) if stride <= _SHORT_ROW else -1
            for o in range(bundles[bundle, 3], bundles[bundle, 4] if shifts else 0):
                shift, slots = search.offsets[o, 2], search.offsets[o, 3] * search.nodes.size
                own = shift - bundles[bundle, 2]
                if not shifts >> own & 1:
                    continue
                x, y, z = table[bundle, 0, own], table[bundle, 1, own], table[bundle, 2, own]
                factors, is_marked = (x, y, z, table[bundle, 3, own]), not is_cut
                first, last = _columns(search.spans, home, other, shift)
                for column in range(first, last, WIDTH):
                    a, b = home * block + column, other * block + column + shift
                    ratio = _ratios(search, a, b, factors, True)
                    here, there = home * stride + column, other * stride + column + shift
                    least = smaller(
                        load(ratios, slots + here, _LANES), load(ratios, slots + there, _LANES)
                    )
                    hits = at_least(ratio, least)
                    if hits:
                        store(found, 0, ratio)
                        if not is_marked:
                            _mark(search, home, o, marks)
                            is_marked = True
                    while hits:
                        i = _lowest_bit(hits)
                        if marks[column + i] != BLOCKED:
                            _offer(search, here + i, there + i, slots, found[i], ratios, ids)
                        hits &= hits - 1


@inlined
def _mark(search: LatticeSearch, home: int, offset: int, marks: Array) -> None:
    origin, vector = search.origins[home], search.vectors[offset]
    mark_shadows(search.rules, origin, vector, search.along, search.spacing, marks)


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
            _mark(search, home, o, marks)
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
