"""What shards do for a truss. Each holds the whole structure, so any can do any part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints, sorted_union
from raymd.shards.shard import Block, Query, ShardTask
from raymd.truss.ground.bars import Design, MaterialModel
from raymd.truss.ground.grid import Grid
from raymd.truss.ground.pricing import PricedBars, Wanted
from raymd.truss.layout.family import BarRows
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.elastic import ElasticSystem
from raymd.truss.statics.equilibrium import balanced, nearly_balanced
from raymd.truss.statics.multilevel import levels_of

_SECONDS_A_PAIR = 2e-10  # the measured order, for one case
_STRAY = 1e-3  # of the largest force


def structure_in(blocks: Sequence[Block]) -> Structure:
    return next(b.rows.family.structure for b in blocks if isinstance(b.rows, BarRows))


@dataclass
class BarScan(Query[PricedBars]):
    """At each node and in each direction, the best inactive bar whose ratio reaches a threshold."""

    displacements: Floats
    law: MaterialModel
    threshold: float
    active: Ints
    reach: float = math.inf
    halvings: int = 0  # of the grid, for a coarse start
    share: tuple[int, int] | None = None  # which of how many; by default the shard's own blocks

    def seconds(self) -> float:
        cases, nodes, axes = self.displacements.shape
        return _SECONDS_A_PAIR * cases * nodes * min(nodes / 2, (self.reach + 3) ** axes)

    def divided(self, count: int) -> list["BarScan"]:
        return [replace(self, share=(number, count)) for number in range(count)]

    def answer(self, blocks: Sequence[Block]) -> PricedBars:
        numbers = [block.rows.block for block in blocks if isinstance(block.rows, BarRows)]
        if not numbers:
            return PricedBars(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        ground = structure_in(blocks).space.ground
        for _ in range(self.halvings):
            assert isinstance(ground, Grid)
            ground = ground.halved()
        count = ground.block_count()
        if self.share:
            numbers = list(range(self.share[0], count, self.share[1]))
        wanted = Wanted(self.displacements, self.law, self.threshold, self.active, self.reach)
        return ground.price([n for n in numbers if n < count], wanted)

    def merge(self, replies: Sequence[PricedBars]) -> PricedBars:
        return replies[0] if len(replies) == 1 else PricedBars.best_of(replies)


@dataclass
class Balance(ShardTask[tuple[Design | None, bool]]):
    """Gives the estimate in equilibrium, and whether iterating sufficed for that."""

    estimate: Design
    stiff_bars: Ints
    weights: Floats
    margin: float
    is_iterative: bool
    corners: Ints

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> tuple[Design | None, bool]:
        structure, estimate = structure_in(blocks).at_corners(self.corners), self.estimate
        ids, law = sorted_union(estimate.ids, self.stiff_bars), structure.law
        found = self._on(structure, estimate, ids)
        if found[0] or not (law.is_one_sided and law.unit_weight):
            return found
        # The weight of a stray tie may hang on a node that no tie can hold up.
        nodes = len(structure.points)
        joints = np.divmod(estimate.ids[estimate.is_working(_STRAY)], nodes)
        ids = ids[np.isin(np.divmod(ids, nodes), joints).all(axis=0)]
        return self._on(structure, estimate.on(ids), ids)

    def _on(self, structure: Structure, estimate: Design, ids: Ints) -> tuple[Design | None, bool]:
        if not len(ids):
            return None, False
        bars = structure.bars(ids)
        _, areas, forces = estimate.on(ids)
        # The correction goes where the material is, which costs the least volume.
        usual = (areas @ bars.length) / bars.length.sum() or 1.0
        levels = (
            levels_of(structure.space.ground)
            if self.is_iterative and not structure.law.is_one_sided
            else None
        )
        frame = ElasticSystem(bars, (areas + 0.2 * usual) / bars.length, structure.freedom, levels)
        design: Design | None = Design(ids, areas, forces)
        if levels is not None and not structure.law.unit_weight:
            # What little is left goes to even bars, on which the iterations converge far sooner.
            # Under self-weight the later corrections are not little.
            design = nearly_balanced(structure, frame, Design(ids, areas, forces))
            even = structure.bars(self.stiff_bars)
            frame = ElasticSystem(even, 1 / even.length, structure.freedom, frame.levels)
        design = design and balanced(structure, frame, design, self.weights, self.margin)
        return design, frame.levels is not None
