"""The scan of all pairs of nodes. No bar is stored: each is computed from its two ends."""

import math
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.core.compiled import inlined, inner, kernel
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.ground.region_kernels import CandidateTest, is_candidate
from raymd.truss.ground.tiles import TILE, Field, Tiles


class Search(NamedTuple):
    """What stays the same throughout one scan."""

    tiles: Tiles
    rules: CandidateTest
    field: Field
    law: MaterialModel
    active: Ints
    active_starts: Ints  # by start node


class Selection(NamedTuple):
    """Ratios and ids: a slot for each node and direction, or else a heap with its least on top."""

    ratios: Floats
    ids: Ints
    directions: int  # 0 for the heap
    least_cost: float = 0.0  # if given, the heap ranks by work less cost instead of by ratio


@inner
@kernel
def _bound_tiles(
    tiles: Tiles,
    field: Field,
    law: MaterialModel,
    home: int,
    lane: int,
    span: tuple[int, int],
    reach: float,
    bounds: Floats,
) -> None:
    """For one node and each tile of a span, a bound on the ratios of the bars between them.

    With d from the node to the centre and w the difference of displacements there, a bar's
    elongation times its length is within |w + G'd| r + strain r^2 + misfit (|d| + r) of w'd.
    """
    x, y, z = tiles.points[home, 0, lane], tiles.points[home, 1, lane], tiles.points[home, 2, lane]
    center, radius = tiles.center, tiles.radius
    mean, slope, strain, misfit = field.mean, field.gradient, field.strain, field.misfit
    first, last = np.uint64(span[0]), np.uint64(span[1])
    for t in range(first, last):
        bounds[t] = 0.0
    for k in range(mean.shape[0]):
        own = field.values[home, k]
        ux, uy, uz = own[0, lane], own[1, lane], own[2, lane]
        for t in range(first, last):
            dx, dy, dz, r = center[0, t] - x, center[1, t] - y, center[2, t] - z, radius[t]
            wx, wy, wz = mean[k, 0, t] - ux, mean[k, 1, t] - uy, mean[k, 2, t] - uz
            gx = wx + slope[k, 0, 0, t] * dx + slope[k, 1, 0, t] * dy + slope[k, 2, 0, t] * dz
            gy = wy + slope[k, 0, 1, t] * dx + slope[k, 1, 1, t] * dy + slope[k, 2, 1, t] * dz
            gz = wz + slope[k, 0, 2, t] * dx + slope[k, 1, 2, t] * dy + slope[k, 2, 2, t] * dz
            slack = (math.sqrt(gx * gx + gy * gy + gz * gz) + strain[k, t] * r) * r
            slack += misfit[k, t] * (math.sqrt(dx * dx + dy * dy + dz * dz) + r)
            middle = wx * dx + wy * dy + wz * dz
            most = max(law.tension * (middle + slack), law.compression * (slack - middle))
            bounds[t] += most * most if law.elastic else most
    lift, most_lift = field.lift[home, lane], field.most_lift
    for t in range(first, last):
        dx, dy, dz = center[0, t] - x, center[1, t] - y, center[2, t] - z
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        near, far = distance - radius[t], distance + radius[t]
        work = (math.sqrt(bounds[t]) if law.elastic else bounds[t]) / near
        weight = law.unit_weight / 2 * (lift + most_lift[t])
        bound = max(work + max(weight * near, weight * far), 0.0) / (near + law.joint_cost)
        bound = bound * (1 + 1e-6) if near > 1e-3 * far else math.inf
        bounds[t] = bound if near <= reach else -math.inf


@inlined
def _tile_ratios(
    points: Floats, field: Field, law: MaterialModel, home: int, lane: int, tile: int, out: Floats
) -> None:
    """The ratios of the bars from one node to each node of a tile, in out[0]."""
    u, lift = field.values, field.lift
    x, y, z = points[home, 0, lane], points[home, 1, lane], points[home, 2, lane]
    plain = law.joint_cost == 0 and law.unit_weight == 0
    if plain and not field.solid and u.shape[1] == 1:
        ux, uy = u[home, 0, 0, lane], u[home, 0, 1, lane]
        for j in range(out.shape[1]):
            dx, dy = points[tile, 0, j] - x, points[tile, 1, j] - y
            e = (u[tile, 0, 0, j] - ux) * dx + (u[tile, 0, 1, j] - uy) * dy
            out[0, j] = max(law.tension * e, -law.compression * e) / (dx * dx + dy * dy + 1e-200)
        return
    for k in range(u.shape[1]):
        ux, uy, uz = u[home, k, 0, lane], u[home, k, 1, lane], u[home, k, 2, lane]
        for j in range(out.shape[1]):
            dx, dy, dz = points[tile, 0, j] - x, points[tile, 1, j] - y, points[tile, 2, j] - z
            e = (u[tile, k, 0, j] - ux) * dx + (u[tile, k, 1, j] - uy) * dy
            e += (u[tile, k, 2, j] - uz) * dz
            work = e * e if law.elastic else max(law.tension * e, -law.compression * e)
            out[0, j] = work + out[0, j] if k else work
            out[1, j] = dx * dx + dy * dy + dz * dz + 1e-200
    if law.elastic:
        for j in range(out.shape[1]):
            out[0, j] = math.sqrt(out[0, j]) / out[1, j]
    elif plain:
        for j in range(out.shape[1]):
            out[0, j] /= out[1, j]
    else:
        own_lift = lift[home, lane]
        for j in range(out.shape[1]):
            weight = law.unit_weight / 2 * out[1, j] * (own_lift + lift[tile, j])
            out[0, j] = (out[0, j] + weight) / (out[1, j] + law.joint_cost * math.sqrt(out[1, j]))


@inlined
def _beats(ratio: float, bar: int, other_ratio: float, other_bar: int) -> bool:
    return ratio > other_ratio or (ratio == other_ratio and bar < other_bar)


@inner
@kernel
def _replace_least(ratios: Floats, ids: Ints, ratio: float, bar: int) -> None:
    slot = 0
    while 2 * slot + 1 < len(ids):
        child = 2 * slot + 1
        if child + 1 < len(ids) and _beats(
            ratios[child], ids[child], ratios[child + 1], ids[child + 1]
        ):
            child += 1
        if not _beats(ratio, bar, ratios[child], ids[child]):
            break
        ratios[slot], ids[slot] = ratios[child], ids[child]
        slot = child
    ratios[slot], ids[slot] = ratio, bar


@inlined
def _ratio_needed(search: Search, home: int, lane: int, tile: int, selection: Selection) -> float:
    """What a bar from one node to a tile needs, to enter the heap."""
    if not selection.least_cost:
        return selection.ratios[0]
    tiles, squares = search.tiles, 0.0
    for axis in range(3):
        squares += (tiles.center[axis, tile] - tiles.points[home, axis, lane]) ** 2
    cost = max(
        math.sqrt(squares) - tiles.radius[tile] + search.law.joint_cost, selection.least_cost
    )
    return 1 - 1e-12 + min(selection.ratios[0], 0.0) / cost


@inlined
def _is_held(active: Ints, low: int, high: int, bar: int) -> bool:
    while low < high:
        middle = (low + high) >> 1
        if active[middle] == bar:
            return True
        if active[middle] < bar:
            low = middle + 1
        else:
            high = middle
    return False


@inlined
def offer_bar(
    search: Any,
    ends: tuple[int, int],
    slots: tuple[int, int],
    ratio: float,
    ratios: Floats,
    ids: Ints,
) -> None:
    """A candidate that is not active takes those of its two slots in which it is the best."""
    (start, end), (here, there) = ends, slots
    bar = start * len(search.rules.points) + end
    wins_here = _beats(ratio, bar, ratios[here], ids[here])
    wins_there = _beats(ratio, bar, ratios[there], ids[there])
    if (
        (wins_here or wins_there)
        and not _is_held(
            search.active, search.active_starts[start], search.active_starts[start + 1], bar
        )
        and is_candidate(search.rules, start, end)
    ):
        if wins_here:
            ratios[here], ids[here] = ratio, bar
        if wins_there:
            ratios[there], ids[there] = ratio, bar


@inlined
def _offer_tile(
    search: Search,
    home: int,
    lane: int,
    tile: int,
    threshold: float,
    found: Floats,
    selection: Selection,
) -> None:
    """Offer the bars from one node to a tile, given their ratios."""
    points, nodes, count = search.tiles.points, search.tiles.nodes, search.tiles.node_count
    ratios, ids, directions = selection.ratios, selection.ids, selection.directions
    a = nodes[home, lane]
    for j in range(lane + 1 if tile == home else 0, min(TILE, count - tile * TILE)):
        ratio = found[0, j]
        if ratio < threshold:
            continue
        b = nodes[tile, j]
        start, end = min(a, b), max(a, b)
        bar = start * count + end
        dx = points[tile, 0, j] - points[home, 0, lane]
        dy = points[tile, 1, j] - points[home, 1, lane]
        dz = points[tile, 2, j] - points[home, 2, lane]
        if directions == 0:
            if selection.least_cost:
                ratio = (ratio - 1) * (
                    math.sqrt(dx * dx + dy * dy + dz * dz) + search.law.joint_cost
                )
            if _beats(ratio, bar, ratios[0], ids[0]) and is_candidate(search.rules, start, end):
                _replace_least(ratios, ids, ratio, bar)
            continue
        direction = int(dx * dy > 0) + 2 * int(dx * dz > 0)
        slots = a * directions + direction, b * directions + direction
        offer_bar(search, (start, end), slots, ratio, ratios, ids)


@inner
@kernel
def _next_span(tiles: Tiles, home: int, first: int, reach: float) -> tuple[int, int]:
    """The next run of tiles, from `first` on, that some node of `home` can reach."""
    center, radius = tiles.center, tiles.radius
    start = -1
    for t in range(first, len(radius)):
        dx, dy, dz = (
            center[0, t] - center[0, home],
            center[1, t] - center[1, home],
            center[2, t] - center[2, home],
        )
        within = dx * dx + dy * dy + dz * dz <= (reach + radius[t] + radius[home]) ** 2
        if within and start < 0:
            start = t
        elif start >= 0 and not within:
            return start, t
    return start if start >= 0 else len(radius), len(radius)


@kernel
def scan_pairs(
    search: Search,
    homes: Ints,
    threshold: float,
    selection: Selection,
    scratch: Floats,
    bounds: Floats,
) -> None:
    """Offer to `selection` each inactive candidate, with a ratio from `threshold` up, that joins a
    node of the tiles `homes` to a node later in tile order."""
    tiles, field, law, reach = search.tiles, search.field, search.law, search.rules.max_length
    for home in homes:
        span = _next_span(tiles, home, home, reach)
        while span[0] < span[1]:
            for lane in range(min(TILE, tiles.node_count - home * TILE)):
                _bound_tiles(tiles, field, law, home, lane, span, reach, bounds)
                for tile in range(span[0], span[1]):
                    if selection.directions == 0:
                        threshold = _ratio_needed(search, home, lane, tile, selection)
                    if bounds[tile] < threshold:
                        continue
                    _tile_ratios(tiles.points, field, law, home, lane, tile, scratch)
                    above = 0
                    for j in range(scratch.shape[1]):
                        above += scratch[0, j] >= threshold
                    if above:
                        _offer_tile(search, home, lane, tile, threshold, scratch, selection)
            span = _next_span(tiles, home, span[1], reach)
