"""Between the forces in bars and the loads and displacements of nodes, a group at a time."""

from typing import NamedTuple

from raymd.core.arrays import Array, Floats
from raymd.core.compiled import inlined, ordered_kernel
from raymd.core.lanes import (
    Lanes,
    Width,
    fused,
    highest,
    item,
    larger,
    load,
    load_runs,
    store,
    total,
    zeros,
)
from raymd.truss.ground.zone_kernels import GROUP, LANES


class Members(NamedTuple):
    """A bar has an entry for each axis of its two ends; those that supports take are zero."""

    rows: Array  # (bars, entries): the degree of freedom
    directions: Array  # likewise
    weights: Array  # likewise, the load of a unit of area; empty without self-weight
    stiffness: Array
    entries: Width
    survivors: Array  # by bits of lost lanes, a 1 in the others
    tension: float
    compression: float


@inlined
def along(bars: Members, values: Array, bar: int, nodal: Array, at: int, lanes: Width) -> Lanes:
    """The sum of the bar's `values` times the nodal ones, whose rows begin `at`."""
    rows, first, w = bars.rows, bar * len(bars.entries), len(lanes)
    found = item(values, first) * load(nodal, at + item(rows, first) * w, lanes)
    for entry in range(1, len(bars.entries)):
        row = load(nodal, at + item(rows, first + entry) * w, lanes)
        found = fused(item(values, first + entry), row, found)
    return found


@inlined
def add_along(
    bars: Members, values: Array, bar: int, amount: Lanes, nodal: Array, at: int, lanes: Width
) -> None:
    """The transpose of `along`."""
    first = bar * len(bars.entries)
    for entry in range(len(bars.entries)):
        row = at + item(bars.rows, first + entry) * len(lanes)
        store(nodal, row, fused(item(values, first + entry), amount, load(nodal, row, lanes)))


@inlined
def surviving(bars: Members, lost: Array, group: int, bar: int, lanes: Width) -> Lanes:
    """A 1 in each lane from this group on in which the bar is not lost."""
    count = lost.shape[1]
    first = item(lost, group * count + bar) * GROUP
    second = item(lost, (group + 1) * count + bar) * GROUP if len(lanes) > GROUP else first
    return load_runs(bars.survivors, first, second - first, LANES, lanes)


@ordered_kernel
def take_off_forces(bars: Members, forces: Array, loads: Array) -> None:
    """Leaves the loads that these forces do not carry."""
    count = len(bars.stiffness)
    for group in range(len(forces)):
        at = group * loads.shape[1] * GROUP
        for bar in range(count):
            force = load(forces, (group * count + bar) * GROUP, LANES)
            add_along(bars, bars.directions, bar, 0.0 - force, loads, at, LANES)


@ordered_kernel
def add_weight(bars: Members, areas: Floats, factors: Array, lost: Array, loads: Array) -> None:
    count = len(bars.weights)
    for group in range(len(loads)):
        at, factor = group * loads.shape[1] * GROUP, load(factors, group * GROUP, LANES)
        for bar in range(count):
            lifted = surviving(bars, lost, group, bar, LANES) * factor * item(areas, bar)
            add_along(bars, bars.weights, bar, lifted, loads, at, LANES)


@ordered_kernel
def add_response(bars: Members, moved: Array, lost: Array, forces: Array) -> None:
    """The elastic forces of these displacements. Lost bars end with none."""
    count = len(bars.stiffness)
    for group in range(len(forces)):
        at = group * moved.shape[1] * GROUP
        for bar in range(count):
            own = (group * count + bar) * GROUP
            change = along(bars, bars.directions, bar, moved, at, LANES) * item(bars.stiffness, bar)
            force = load(forces, own, LANES) + change
            store(forces, own, force * surviving(bars, lost, group, bar, LANES))


@ordered_kernel
def measure_need(
    bars: Members, forces: Array, areas: Floats, costs: Floats, needed: Floats, lacking: Floats
) -> None:
    """Raises `needed` to the areas for these forces; by scenario, the cost beyond `areas`."""
    count = len(areas)
    up = 1 / bars.tension if bars.tension else 0.0
    down = -1 / bars.compression if bars.compression else 0.0
    for group in range(len(forces)):
        lack = zeros(lacking, LANES)
        for bar in range(count):
            force = load(forces, (group * count + bar) * GROUP, LANES)
            need = larger(force * up, force * down)
            needed[bar] = max(needed[bar], total(highest(need, LANES)) / GROUP)
            lack += larger(need - item(areas, bar), 0.0) * item(costs, bar)
        store(lacking, group * GROUP, lack)


@ordered_kernel
def largest_sizes(values: Array, largest: Array) -> None:
    """By scenario; NaN if any value is not finite."""
    rows = values.shape[1]
    for group in range(len(values)):
        found, doubt = zeros(values, LANES), zeros(values, LANES)
        for row in range(group * rows, (group + 1) * rows):
            value = load(values, row * GROUP, LANES)
            found, doubt = larger(found, larger(value, 0.0 - value)), doubt + (value - value)
        store(largest, group * GROUP, found + doubt)
