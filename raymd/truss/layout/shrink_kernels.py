"""The proximal step of a bar's cost, which takes trial forces to forces."""

import math

from raymd.core.arrays import Floats
from raymd.core.compiled import inlined, inner, ordered_kernel
from raymd.core.lanes import (
    Lanes,
    Width,
    highest,
    larger,
    load,
    root,
    rotated,
    smaller,
    store,
    total,
    totals,
    where_above,
    zeros,
)
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.statics.packing import WIDE, LaneLayout


@inlined
def shrunk(trial: Lanes, cost: Lanes, law: MaterialModel, run: Width) -> Lanes:
    """Of several weightless bars side by side, each with its cases in a run of lanes."""
    if len(run) == 1:
        return trial - smaller(
            larger(trial, cost * (-1 / law.compression)), cost * (1 / law.tension)
        )
    if law.elastic:
        return trial * larger(1.0 - cost / root(totals(trial * trial, run)), 0.0)
    return within(trial, best_area(trial, cost, 0.0, law, run), law)


@inlined
def best_area(trial: Lanes, cost: Lanes, inertia: float, law: MaterialModel, run: Width) -> Lanes:
    """The cases that need the most area share the cost. A lane tries the set that it ends."""
    up, down = 1 / law.tension, -1 / law.compression
    need = larger(trial * (up if law.tension else 0.0), trial * (down if law.compression else 0.0))
    slope = where_above(trial, 0.0, law.tension**2, law.compression**2)
    other_need, other_slope, amounts, slopes = need, slope, need * slope, slope + inertia
    for _ in range(len(run) - 1):
        other_need, other_slope = rotated(other_need, run, WIDE), rotated(other_slope, run, WIDE)
        counted = where_above(need, other_need, 0.0, other_slope)
        amounts, slopes = amounts + counted * other_need, slopes + counted
    return larger(highest((amounts - cost) / slopes, run), 0.0)


@inlined
def within(trial: Lanes, area: Lanes, law: MaterialModel) -> Lanes:
    return smaller(larger(trial, -law.compression * area), law.tension * area)


@inner
@ordered_kernel
def shrink_bar(
    trials: Floats, cost: float, inertia: float, law: MaterialModel, shape: LaneLayout
) -> float:
    """The proximal step of one bar, in place, for any number of cases. Returns its area."""
    lanes, area = shape.lanes, 0.0
    if law.elastic:
        for at in range(0, trials.size, len(lanes)):
            area += total(load(trials, at, lanes) * load(trials, at, lanes))
        for at in range(0, trials.size, len(lanes)):
            factor = max(0.0, 1 - cost / math.sqrt(area + 1e-300))
            store(trials, at, load(trials, at, lanes) * factor)
        return 0.0
    # Newton's method on a concave, piecewise linear derivative: exact after a step for each case.
    for _ in range(shape.cases):
        pushes, slopes = zeros(trials, lanes), zeros(trials, lanes)
        for at in range(0, trials.size, len(lanes)):
            trial = load(trials, at, lanes)
            limit = where_above(trial, 0.0, law.tension, law.compression)
            excess = larger(trial, 0.0 - trial) - limit * area
            pushes += limit * larger(excess, 0.0)
            slopes += where_above(excess, 0.0, limit * limit, 0.0)
        change = max(total(pushes) - cost - inertia * area, 0.0)
        change /= total(slopes) + inertia + 1e-300
        area += change
        if change <= 1e-13 * area:
            break
    for at in range(0, trials.size, len(lanes)):
        trial = larger(load(trials, at, lanes), -law.compression * area)
        store(trials, at, smaller(trial, law.tension * area))
    return area
