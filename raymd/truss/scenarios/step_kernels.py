"""A relaxed Douglas-Rachford step for many scenarios, which meet only in the areas.

A scenario has a trial force v in each bar. Clipped to the bar's area it gives the force q. The
step brings 2 q - v to equilibrium elastically, and moves v by what that differs from q. The area
is where the excess of all trials over it, summed, equals the bar's cost times its stiffness.
"""

import math
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.core.lanes import (
    Lanes,
    Width,
    fused,
    item,
    larger,
    load,
    load_runs,
    smaller,
    store,
    store_runs,
    totals,
    where_above,
    whole_totals,
    zeros,
)
from raymd.truss.ground.zone_kernels import GROUP, LANES
from raymd.truss.scenarios.bar_kernels import Members, add_along, along, surviving
from raymd.truss.scenarios.factor_kernels import PAIR, Factor, empty, fill, solve_in_place

RELAXATION = 1.8  # nearer to 2 the trials swing, and the areas, a step behind, cannot follow
SLOPE_UNITS = 128.0
# In one step, the Newton slope of an area falls to no less than this share. Alike scenarios can all
# swing below the area at once, and it would collapse.
_FADING = 0.8


class Point(NamedTuple):
    """By group, row and lane. A round works on the change since its start, which is small."""

    trials: Array
    start: Array  # displacements
    unbalanced: Array  # the loads that the elastic forces of `start` leave
    change: Array  # relaxed; empty unless the displacements are damped
    stepped: Array  # displacements, after the last step
    summed: Array  # of the changes, for their mean
    lost: Array
    self_weights: Array
    lacking: Array  # by scenario: the cost that its forces in equilibrium need beyond the areas


class Sums(NamedTuple):
    """Whole numbers, so that their order does not count. Excess and slope may share a column;
    under self-weight a last one has the work of lifting."""

    values: Ints  # flat, by bar and column; empty if the areas are fixed
    per_excess: Array  # by bar
    costs: Floats
    units: float  # to a cost
    most: float  # that a group adds, so that nothing overflows
    slope_column: int
    slope_shift: int


class Shared(NamedTuple):
    """What is the same for all groups."""

    bars: Members  # with their rows in the factor's order
    factor: Factor
    places: Array
    areas: Array  # a column for the limits, and under self-weight one for the weight
    sums: Sums
    damping: float


@inlined
def _at(values: Array, group: int, row: int, lanes: Width) -> Lanes:
    """Of this group, and in twice the width of the next too."""
    rows = values.shape[1]
    return load_runs(values, (group * rows + row) * GROUP, rows * GROUP, LANES, lanes)


@inlined
def _set(values: Array, group: int, row: int, lanes: Lanes) -> None:
    rows = values.shape[1]
    store_runs(values, (group * rows + row) * GROUP, rows * GROUP, LANES, lanes)


@inlined
def _is_cut(lost: Array, group: int, bar: int, lanes: Width) -> int:
    at = group * lost.shape[1] + bar
    return item(lost, at) | item(lost, at + lost.shape[1] * (len(lanes) > GROUP))


@inlined
def _clipped(bars: Members, trial: Lanes, area: float) -> Lanes:
    return smaller(larger(trial, -bars.compression * area), bars.tension * area)


@inner
@ordered_kernel
def _unbalance(
    bars: Members, point: Point, areas: Array, group: int, work: Array, lanes: Width
) -> None:
    count, columns = areas.shape
    for bar in range(count):
        trial = _at(point.trials, group, bar, lanes)
        force = _clipped(bars, trial, item(areas, bar * columns))
        if _is_cut(point.lost, group, bar, lanes):
            force *= surviving(bars, point.lost, group, bar, lanes)
        add_along(bars, bars.directions, bar, fused(-2.0, force, trial), work, 0, lanes)
    factor = load(point.self_weights, group * GROUP, lanes)
    for bar in range(count if columns > 1 else 0):
        lifted = surviving(bars, point.lost, group, bar, lanes) * factor
        add_along(bars, bars.weights, bar, lifted * item(areas, 2 * bar + 1), work, 0, lanes)


@inner
@ordered_kernel
def _move(
    point: Point, places: Array, group: int, work: Array, damping: float, lanes: Width
) -> None:
    """Leaves the whole displacements in `work`."""
    for dof in range(len(places)):
        row = item(places, dof) * len(lanes)
        change = load(work, row, lanes)
        if len(point.change):
            before = _at(point.change, group, dof, lanes)
            move = (change - before) * damping
            change = before + move
            _set(point.change, group, dof, before + move * RELAXATION)
        _set(point.summed, group, dof, _at(point.summed, group, dof, lanes) + change)
        store(work, row, _at(point.start, group, dof, lanes) + change)


@inner
@ordered_kernel
def _advance(
    bars: Members, point: Point, areas: Array, sums: Sums, group: int, work: Array, lanes: Width
) -> None:
    (count, columns), values, most = areas.shape, sums.values, sums.most
    width, is_even = len(values) // max(count, 1), bars.tension == bars.compression
    for bar in range(count):
        trial, area = _at(point.trials, group, bar, lanes), item(areas, bar * columns)
        force, is_cut = _clipped(bars, trial, area), _is_cut(point.lost, group, bar, lanes)
        if is_cut:
            force *= surviving(bars, point.lost, group, bar, lanes)
        stretch = along(bars, bars.directions, bar, work, 0, lanes)
        trial = fused(RELAXATION, fused(item(bars.stiffness, bar), stretch, force - trial), trial)
        _set(point.trials, group, bar, trial)
        if not width:
            continue
        if is_even:  # then both limits are 1
            excess = larger(larger(trial, 0.0 - trial) - area, 0.0)
            slope = where_above(excess, 0.0, 1.0, 0.0)
        else:
            limit = where_above(trial, 0.0, bars.tension, bars.compression)
            excess = larger(larger(trial, 0.0 - trial) - limit * area, 0.0) * limit
            slope = where_above(excess, 0.0, larger(limit * limit, 1 / SLOPE_UNITS), 0.0)
        if is_cut:
            alive = surviving(bars, point.lost, group, bar, lanes)
            excess, slope = excess * alive, slope * alive
        scales = item(sums.per_excess, bar), SLOPE_UNITS
        amount, steepness = whole_totals(excess, slope, LANES, scales, most)
        values[np.uint64(bar * width)] += amount  # unsigned, which spares the test for a sign
        values[np.uint64(bar * width + sums.slope_column)] += steepness << sums.slope_shift


@inner
@ordered_kernel
def _lift(bars: Members, point: Point, sums: Sums, group: int, work: Array, lanes: Width) -> None:
    count = len(bars.weights)
    width, factor = (
        len(sums.values) // max(count, 1),
        load(point.self_weights, group * GROUP, lanes),
    )
    for bar in range(count if width else 0):
        lifted = surviving(bars, point.lost, group, bar, lanes) * factor
        sag = along(bars, bars.weights, bar, work, 0, lanes) * lifted
        store(point.lacking, group * GROUP, totals(sag, LANES))
        for own in range(group, group + len(lanes) // GROUP):
            work_of_lifting = -point.lacking[own, 0] / item(sums.costs, bar)
            sums.values[bar * width + width - 1] += int(work_of_lifting * sums.units)


@inner
@ordered_kernel
def _end(
    bars: Members, point: Point, areas: Array, sums: Sums, group: int, work: Array, lanes: Width
) -> None:
    """The trials become forces: within the areas, or if these are fixed, in equilibrium."""
    (count, columns), lack = areas.shape, zeros(work, lanes)
    for bar in range(count):
        trial, area = _at(point.trials, group, bar, lanes), item(areas, bar * columns)
        alive = surviving(bars, point.lost, group, bar, lanes)
        force = _clipped(bars, trial, area) * alive
        stretch = along(bars, bars.directions, bar, work, 0, lanes)
        balanced = force + force - trial + stretch * item(bars.stiffness, bar)
        beyond = balanced - _clipped(bars, balanced, area) * alive
        lack += larger(beyond, 0.0 - beyond) * item(sums.costs, bar)
        _set(point.trials, group, bar, force if len(sums.values) else balanced * alive)
    store(point.lacking, group * GROUP, lack)


@inner
@ordered_kernel
def _steps(
    shared: Shared, point: Point, group: int, work: Array, count: int, ends: bool, lanes: Width
) -> None:
    bars, factor, places, areas, sums, damping = shared
    for step in range(count):
        fill(work, places, point.unbalanced, group, lanes)
        _unbalance(bars, point, areas, group, work, lanes)
        solve_in_place(factor, work, lanes)
        _move(point, places, group, work, damping, lanes)
        if ends and step == count - 1:
            _end(bars, point, areas, sums, group, work, lanes)
            empty(work, places, point.stepped, group, lanes)
        else:
            _advance(bars, point, areas, sums, group, work, lanes)
            _lift(bars, point, sums, group, work, lanes)


@ordered_kernel
def step_groups(shared: Shared, point: Point, work: Array, count: int, ends: bool) -> None:
    """Several steps at once need fixed areas. With `ends`, the last one ends the round."""
    groups = len(point.trials)
    for group in range(0, groups - 1, 2):
        _steps(shared, point, group, work, count, ends, PAIR)
    if groups % 2:
        _steps(shared, point, groups - 1, work, count, ends, LANES)


@ordered_kernel
def step_areas(
    sums: Sums, parts: Ints, first: int, inertia: float, areas: Array, history: Floats
) -> None:
    """One Newton step for the bars from `first` on, from the sums of each part of the scenarios.

    By bar, `history` has the slope; under self-weight also the relaxed area and work of lifting,
    the last at first NaN.
    """
    last = parts.shape[2] - 1
    for own in range(parts.shape[1]):
        excess = steepness = lifting = 0
        for part in range(len(parts)):
            excess += parts[part, own, 0]
            steepness += parts[part, own, sums.slope_column]
            lifting += parts[part, own, last]
        if sums.slope_shift:
            excess, steepness = excess & (1 << sums.slope_shift) - 1, steepness >> sums.slope_shift
        bar = first + own
        slope = max(steepness / SLOPE_UNITS, _FADING * history[bar, 0])
        slope = history[bar, 0] = slope if steepness else max(slope, 1.0)
        area, per_excess = np.float64(areas[bar, 0]), sums.per_excess[bar]
        if areas.shape[1] == 1:
            areas[bar, 0] = max(area + (excess - sums.units) / (per_excess * slope), 0.0)
            continue
        before, lift = history[bar, 1], history[bar, 2]
        before += RELAXATION * (area - before)
        lift = float(lifting) if math.isnan(lift) else lift + RELAXATION * (lifting - lift)
        push = (excess + lift - sums.units) / per_excess - inertia * (area - before)
        new = max(area + push / (inertia + slope), 0.0)
        areas[bar, 0], areas[bar, 1] = new, 2 * new - before
        history[bar, 1], history[bar, 2] = before, lift
