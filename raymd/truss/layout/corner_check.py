"""A design held against the corners of the load ranges, lot by lot, on threads or actors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.shards.shard import Block, Errand, Shards
from raymd.truss.ground.law import Design
from raymd.truss.layout.errands import structure_in
from raymd.truss.statics.corners import carrying_forces


class Shortfall(NamedTuple):
    """Of one lot."""

    worst: int  # the corner that needs the most volume added
    volume: float  # infinite if these bars cannot carry it at all
    needed: Floats  # the areas that carry every corner of the lot
    forces: dict[int, Floats]  # of the worst corner, and of those asked for


@dataclass
class _CheckLot(Errand[Shortfall]):
    ids: Ints
    areas: Floats
    lot: Ints
    asked: Ints
    seconds: float

    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> Shortfall:
        structure, needed = structure_in(blocks), self.areas
        cost = structure.bars(self.ids).length + structure.law.joint_cost
        found = carrying_forces(structure, self.ids, self.areas, self.lot, self.seconds)
        volumes, by_corner = {}, {}
        for corner, forces in zip(self.lot.tolist(), found, strict=True):
            if forces is None:
                return Shortfall(corner, np.inf, needed, {})
            own = np.maximum(structure.law.areas(forces[None]), self.areas)
            volumes[corner], by_corner[corner] = float(cost @ (own - self.areas)), forces
            needed = np.maximum(needed, own)
        worst = max(volumes, key=volumes.__getitem__)
        kept = {c: forces for c, forces in by_corner.items() if c == worst or c in self.asked}
        return Shortfall(worst, volumes[worst], needed, kept)


def shortfalls(
    shards: Shards, design: Design, lots: Sequence[Ints], asked: Ints
) -> list[Shortfall]:
    def check(lot: Ints) -> Shortfall:
        errand = _CheckLot(design.ids, design.areas, lot, asked, shards.seconds_left())
        return shards.delegate(errand)

    jobs = [shards.beside(partial(check, lot)) for lot in lots]
    shards.rounds += 1
    # From the end, since free threads take the jobs from the front.
    return [job.result() for job in reversed(jobs)][::-1]
