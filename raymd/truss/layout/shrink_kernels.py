"""The proximal step of a bar's cost, which takes trial forces to forces."""

import math

from raymd.core.arrays import Floats
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import (
    Lanes,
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
from raymd.truss.ground.law import Law
from raymd.truss.statics.packing import WIDE, Shape


@inlined
def shrunk(trial: Lanes, cost: Lanes, law: Law, shape: Shape) -> Lanes:
    """Of several weightless bars side by side, each with one group of cases."""
    up, down, lanes = 1 / law.tension, -1 / law.compression, shape.lanes
    if len(lanes) == 1:
        return trial - smaller(larger(trial, cost * down), cost * up)
    if law.elastic:
        return trial * larger(1.0 - cost / root(totals(trial * trial, lanes)), 0.0)
    # The cases that need the most area share the cost. Each lane tries the set that ends with it.
    need = larger(trial * (up if law.tension else 0.0), trial * (down if law.compression else 0.0))
    slope = where_above(trial, 0.0, law.tension**2, law.compression**2)
    other_need, other_slope, amounts, slopes = need, slope, need * slope, slope
    for _ in range(len(lanes) - 1):
        other_need = rotated(other_need, lanes, WIDE)
        other_slope = rotated(other_slope, lanes, WIDE)
        counted = where_above(need, other_need, 0.0, other_slope)
        amounts, slopes = amounts + counted * other_need, slopes + counted
    area = larger(highest((amounts - cost) / slopes, lanes), 0.0)
    return smaller(larger(trial, -law.compression * area), law.tension * area)


@ordered_kernel
def shrink_bar(trials: Floats, cost: float, inertia: float, law: Law, shape: Shape) -> float:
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
