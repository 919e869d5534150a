"""All that a truss must survive: each design case intact, and after each single damage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from raymd.core import limits
from raymd.core.arrays import Floats, Ints, Matrix, gather_ranges
from raymd.errors import InputError, suggestion
from raymd.truss.statement.implied import interpolation
from raymd.truss.statement.loading import Loading
from raymd.truss.statement.space import DesignSpace, shown
from raymd.truss.statement.spec import Damage, Spec


@dataclass
class Scenarios:
    """Numbered zone by zone. Zone 0 is no damage, so the first are the corners of the loading."""

    loading: Loading
    corners: Ints  # by scenario
    zones: Ints  # likewise
    boxes: Floats  # by zone, its low and high corner in the user's unit
    factors: Floats  # by zone, on the loads
    entries: Ints  # by zone, its [[damage]], counted from 1

    @property
    def count(self) -> int:
        return len(self.corners)

    @property
    def has_damage(self) -> bool:
        return len(self.boxes) > 1

    def cases_of(self, numbers: Ints) -> Ints:
        return self.loading.cases_of(self.corners[numbers])

    def names_of(self, numbers: Ints) -> list[str]:
        pairs = zip(self.loading.names_of(self.corners[numbers]), self.zones[numbers], strict=True)
        return [f"{name}/zone{zone}" if zone else name for name, zone in pairs]

    def applied_at(self, numbers: Ints) -> Matrix:
        applied = self.loading.applied_at(self.corners[numbers])
        return sp.diags_array(self.factors[self.zones[numbers]]) @ applied

    def self_weights_at(self, numbers: Ints) -> Floats:
        return self.loading.self_weights[self.cases_of(numbers)]

    def boxes_at(self, numbers: Ints) -> Floats:
        return self.boxes[self.zones[numbers]]

    def neighbours_of(self, numbers: Ints) -> Ints:
        """Those that have one range at its other end."""
        loading, cases = self.loading, self.cases_of(numbers)
        bits = (self.corners[numbers] - loading.starts[cases])[:, None]
        flips = 1 << np.arange(np.diff(loading.factors.indptr).max())
        is_own = flips < np.diff(loading.starts)[cases, None]
        return np.unique((numbers[:, None] - bits + (bits ^ flips))[is_own])

    def damage_of(self, number: int) -> str | None:
        """In words."""
        if not (zone := self.zones[number]):
            return None
        low, high = map(shown, self.boxes[zone])
        return f"zone {zone} of damage[{self.entries[zone]}], the box [{low}, {high}]"

    @cached_property
    def mixes(self) -> Matrix:
        """Each scenario as a convex combination of those that are needed, which imply it."""
        loading, cases = self.loading, self.cases_of(np.arange(self.count))
        shares = sp.coo_array(interpolation(loading)[cases])
        keys = self.zones * loading.corner_count + self.corners
        wanted = keys[shares.row] + loading.starts[shares.col] - loading.starts[cases[shares.row]]
        parents = np.searchsorted(keys, wanted).clip(max=self.count - 1)
        # A damage may apply to some positions only.
        is_orphan = np.bincount(shares.row, keys[parents] != wanted, self.count)[shares.row] > 0
        parents[is_orphan] = shares.row[is_orphan]
        return sp.csr_array((shares.data, (shares.row, parents)), shape=(self.count,) * 2)

    @cached_property
    def needed(self) -> Ints:
        return np.flatnonzero(self.mixes.diagonal())


def scenarios_of(spec: Spec, loading: Loading, space: DesignSpace) -> Scenarios:
    corners, zones = [np.arange(loading.corner_count)], [np.zeros(loading.corner_count, np.int64)]
    boxes, factors, entries = [np.full((1, 2, len(space.origin)), np.nan)], [1.0], [0]
    count = loading.corner_count
    for index, damage in enumerate(spec.damage, 1):
        label = f"damage[{index}]"
        boxes.append(tiles := _tiles(damage, label, space))
        surviving = gather_ranges(loading.starts, _surviving_cases(damage, label, loading))[1]
        _require_few(count := count + len(tiles) * len(surviving), label)
        corners.append(np.tile(surviving, len(tiles)))
        zones.append((len(factors) + np.arange(len(tiles))).repeat(len(surviving)))
        factors += [damage.factor] * len(tiles)
        entries += [index] * len(tiles)
    by_scenario = np.concatenate(corners), np.concatenate(zones)
    return Scenarios(loading, *by_scenario, np.vstack(boxes), np.array(factors), np.array(entries))


def _require_few(count: float, label: str) -> None:
    what = f"{label}: scenarios, with one for each zone and design case"
    limits.require_at_most(count, limits.SCENARIOS, what, "use larger zones, or damage.cases")


def _tiles(damage: Damage, label: str, space: DesignSpace) -> Floats:
    """From the box's first corner on. The last along each axis ends with the box."""
    first, last = space.vectors(damage.box, f"{label}.box", " a point")
    sides, where = np.abs(last - first), f"{label}.box = [{shown(first)}, {shown(last)}]"
    if sides.min() <= 2 * space.tolerance:
        raise InputError(f"{where} is flat, so no bar passes through its inside; give it a depth")
    low, high = space.coordinates.min(axis=0), space.coordinates.max(axis=0)
    reach = np.minimum(np.maximum(first, last) - low, high - np.minimum(first, last))
    if reach.min() <= space.tolerance:
        raise InputError(
            f"{where} has no bar inside it, as the nodes lie between {shown(low)} and "
            f"{shown(high)}; move it into the domain"
        )
    [size] = space.vectors([damage.size], f"{label}.size") if damage.size else [sides]
    if size.min() <= 2 * space.tolerance:
        raise InputError(f"{label}.size = {shown(size)} leaves its zones no inside; enlarge it")
    counts = np.ceil((sides - 2 * space.tolerance) / size)
    _require_few(counts.prod(), label)
    places = np.indices(counts.astype(int)).reshape(len(size), -1).T
    near, far = places * size, np.where(places + 1 < counts, (places + 1) * size, sides)
    return np.sort(first + np.sign(last - first) * np.stack([near, far], axis=1), axis=1)


def _surviving_cases(damage: Damage, label: str, loading: Loading) -> Ints:
    if damage.cases is None:
        return np.arange(len(loading.names))
    known = dict.fromkeys(loading.families + loading.names)
    for name in damage.cases:
        if name not in known:
            raise InputError(
                f"{label}.cases: '{name}' is no design case; {suggestion(name, known)}"
            )
    return np.flatnonzero(loading.by_case(dict.fromkeys(damage.cases, 1.0), 0.0))
