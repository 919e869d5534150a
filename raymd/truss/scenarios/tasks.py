"""What the seats do for a truss. Each keeps its scenarios in its cache during a stage."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.state import Sheet, Sheets
from raymd.shards.seat import Seat, SeatTask
from raymd.truss.ground.pricing import PricedBars, Wanted
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.ground.zones import groups_for
from raymd.truss.scenarios import pricing, tuning
from raymd.truss.scenarios.batch import Batch, largest, on_bars, regrouped, share_of
from raymd.truss.scenarios.hinges import HINGES
from raymd.truss.scenarios.stepping import Agreement, Stepper, take_steps, weight_stiffness
from raymd.truss.scenarios.system import System
from raymd.truss.statement.structure import Structure

FORCES, MOVED = "forces", "displacements"  # the sheets of a state
DESIGN, BOUND = "design", "bound"  # those of an answer


@dataclass
class Share:
    """A seat's part of the scenarios that are stepped. No array is changed in place."""

    stepped: Ints  # of all seats
    numbers: Ints
    ids: Ints
    forces: Array
    moved: Array
    mean: Array  # of the displacements in the last round
    system: System | None = None  # of that round


@dataclass
class Load(SeatTask[None]):
    stepped: Ints
    ids: Ints
    sheets: Sheets

    def run(self, seat: Seat) -> None:
        numbers = share_of(self.stepped, seat.rank, seat.size)

        def own(name: str, rows: int) -> Array:
            sheets = (s for s in self.sheets.get(name, ()) if np.isin(s.numbers, numbers).any())
            return regrouped([seat.fetch(sheet) for sheet in sheets], numbers, rows)

        seat.cache.clear()
        forces, moved = own(FORCES, len(self.ids)), own(MOVED, seat.shared.free.size)
        seat.cache["share"] = Share(self.stepped, numbers, self.ids, forces, moved, moved)


@dataclass
class Keep(SeatTask[Sheets]):
    names: list[str]

    def run(self, seat: Seat) -> Sheets:
        share: Share = seat.cache["share"]
        own = {FORCES: share.forces, MOVED: share.moved}
        sheets = {name: [Sheet(share.numbers, values)] for name, values in own.items()} | seat.cache
        return {n: [seat.keep(s) for s in sheets[n] if len(s.numbers)] for n in self.names}


@dataclass
class Rescale(SeatTask[None]):
    factor: float

    def run(self, seat: Seat) -> None:
        share: Share = seat.cache["share"]
        share.moved = share.mean = share.moved * self.factor


class Scanned(NamedTuple):
    priced: PricedBars
    ratio: float  # the largest, or the threshold
    ratios: Floats  # of this seat's part of the active bars
    works: Floats  # by scenario of this seat
    sizes: Floats  # likewise, its largest displacement


@dataclass
class Scan(SeatTask[Scanned]):
    """Of the mean displacements. Only one that `proves` looks at all bars, and in float64."""

    proves: bool
    reach: float = math.inf
    threshold: float = 1.0
    relaxing: pricing.Relaxing | None = None  # every seat does it, and keeps its own part

    def run(self, seat: Seat) -> Scanned:
        structure: Structure = seat.shared
        share: Share = seat.cache["share"]
        _, nodes, axes = structure.shape
        by_node = share.mean.reshape(-1, nodes, axes, GROUP)
        if len(structure.freedom.sliders):
            by_node = np.moveaxis(structure.freedom.allowed(np.moveaxis(by_node, 3, 1)), 1, 3)
        by_node = np.ascontiguousarray(by_node, np.float64 if self.proves else np.float32)
        if hinges := seat.cache.get(HINGES):
            by_node = by_node.copy()
            for place, hinged, sags in hinges:
                by_node[place // GROUP, hinged, :, place % GROUP] += sags
        everyone = _gathered(seat, by_node, groups_for(len(share.stepped)))
        ground, law, stepped = structure.space.ground, structure.law, share.stepped
        factors = structure.scenarios.self_weights_at(stepped)
        motion = pricing.motion_of(ground, everyone, factors, structure.zones_at(stepped))
        if self.relaxing:
            pricing.relax(structure, motion, self.relaxing)
            by_node = np.ascontiguousarray(everyone[:, seat.rank :: seat.size].swapaxes(0, 1))
        mean = by_node.reshape(share.mean.shape)
        if self.proves:
            seat.cache[BOUND], share.mean = [Sheet(share.numbers, mean)], mean
            seat.cache.pop(HINGES, None)  # the mean has their sag now
        wanted = Wanted(mean, law, self.threshold, share.ids, self.reach)
        priced, ratio = pricing.price(
            ground, motion, wanted, (seat.rank, seat.size), tuning.SHORTNESS
        )
        ratios = pricing.ratios_of(motion, law, np.array_split(share.ids, seat.size)[seat.rank])
        loads, count = structure.loads_at(share.numbers).tocoo(), len(share.numbers)
        terms = loads.data * mean[loads.row // GROUP, loads.col, loads.row % GROUP]
        works, sizes = np.bincount(loads.row, terms, count), largest(mean).ravel()[:count]
        return Scanned(priced, ratio, ratios, works, sizes)


def _gathered(seat: Seat, own: Array, groups: int) -> Array:
    """The displacements of all seats, by node and then by group."""
    everyone = np.empty((own.shape[1], groups, *own.shape[2:]), own.dtype)
    everyone[:, seat.rank :: seat.size] = own.swapaxes(0, 1)
    for distance in range(1, seat.size):  # in turn, so that only one share waits for its place
        taker, giver = (seat.rank + distance) % seat.size, (seat.rank - distance) % seat.size
        share = np.empty((len(range(giver, groups, seat.size)), *own.shape[1:]), own.dtype)
        seat.swap({taker: own}, {giver: share})
        everyone[:, giver :: seat.size] = share.swapaxes(0, 1)
    return everyone


class Stepped(NamedTuple):
    areas: Floats | None  # all seats have the same, so only the first returns them
    entries: int  # of the factor
    scanned: Scanned | None


@dataclass
class Round(SeatTask[Stepped]):
    ids: Ints
    areas: Floats
    stiffness: Floats
    costs: Floats
    count: int
    averaged: int  # of those steps
    is_fine: bool
    scan: Scan | None

    def run(self, seat: Seat) -> Stepped:
        structure: Structure = seat.shared
        share: Share = seat.cache["share"]
        precision = np.float64 if self.is_fine else np.float32
        share.system, stepper, inertia, damping = None, None, 0.0, 1.0
        forces = share.forces = on_bars(share.forces, share.ids, self.ids, precision)
        share.ids = self.ids
        if len(forces) or structure.law.unit_weight:
            share.system = System(structure, self.ids, self.stiffness)
        if share.system and structure.law.unit_weight:
            factors, damping = structure.scenarios.self_weights_at(share.stepped), tuning.DAMPING
            inertia = float((factors**2).sum()) * weight_stiffness(share.system)
            inertia = max(inertia * damping / (1 - damping), 1e-6)
        if share.system and len(forces):
            batch = Batch.of(share.system, share.numbers)
            stepper = Stepper(share.system, batch, forces, share.moved)
        groups, per_cost = groups_for(len(share.stepped)), 1 / (self.costs * self.stiffness)
        areas = self.areas.astype(precision)
        agreement = Agreement(seat, groups, areas, per_cost, self.costs, inertia)
        take_steps(stepper, agreement, self.count, damping, self.averaged)
        if stepper:
            share.moved, share.mean = stepper.point.stepped, stepper.mean(self.count)
        entries, stepper = share.system.factor.below.size if share.system else 0, None
        agreed = None if seat.rank else agreement.areas[:, 0].astype(float)
        return Stepped(agreed, entries, self.scan.run(seat) if self.scan else None)
