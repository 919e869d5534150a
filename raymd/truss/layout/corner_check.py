"""A design held against the corners of the load ranges, batch by batch, on threads or actors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from raymd.core.arrays import Floats, Ints
from raymd.shards.shard import Block, Shards, ShardTask
from raymd.truss.ground.bars import Design
from raymd.truss.layout.shard_tasks import structure_in
from raymd.truss.statics.corners import Shortfall, shortfall


@dataclass
class _CheckBatch(ShardTask[Shortfall]):
    ids: Ints
    areas: Floats
    batch: Ints
    asked: Ints

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> Shortfall:
        return shortfall(structure_in(blocks), self.ids, self.areas, self.batch, self.asked)


def shortfalls(
    shards: Shards, design: Design, batches: Sequence[Ints], asked: Ints
) -> list[Shortfall]:
    def check(batch: Ints) -> Shortfall:
        shard_task = _CheckBatch(design.ids, design.areas, batch, asked)
        return shards.delegate(shard_task)

    jobs = [shards.beside(partial(check, batch)) for batch in batches]
    shards.rounds += 1
    # From the end, since free threads take the jobs from the front.
    return [job.result() for job in reversed(jobs)][::-1]
