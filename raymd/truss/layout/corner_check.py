"""A design held against the corners of the load ranges, lot by lot, on threads or actors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from raymd.core.arrays import Floats, Ints
from raymd.shards.shard import Block, Errand, Shards
from raymd.truss.ground.law import Design
from raymd.truss.layout.errands import structure_in
from raymd.truss.statics.corners import Shortfall, shortfall


@dataclass
class _CheckLot(Errand[Shortfall]):
    ids: Ints
    areas: Floats
    lot: Ints
    asked: Ints

    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> Shortfall:
        return shortfall(structure_in(blocks), self.ids, self.areas, self.lot, self.asked)


def shortfalls(
    shards: Shards, design: Design, lots: Sequence[Ints], asked: Ints
) -> list[Shortfall]:
    def check(lot: Ints) -> Shortfall:
        errand = _CheckLot(design.ids, design.areas, lot, asked)
        return shards.delegate(errand)

    jobs = [shards.beside(partial(check, lot)) for lot in lots]
    shards.rounds += 1
    # From the end, since free threads take the jobs from the front.
    return [job.result() for job in reversed(jobs)][::-1]
