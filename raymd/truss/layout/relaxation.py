"""The largest ratio decides a lower bound, so displacements are relaxed before they give one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.shards.shard import Block, Errand
from raymd.truss.ground.law import Bars, Law
from raymd.truss.layout.errands import structure_in
from raymd.truss.layout.relax_kernels import bar_ratios, relax
from raymd.truss.statics.packing import Shape


def ratios_of(bars: Bars, law: Law, moved: Floats) -> Floats:
    shape, ratios = Shape.of(len(moved), moved.shape[2]), np.empty(len(bars.ids))
    bar_ratios(bars, law, shape.pack_nodal(moved), shape, ratios)
    return ratios


@dataclass
class Relax(Errand[Floats]):
    """Gives the displacements after the sweeps over these bars."""

    ids: Ints
    moved: Floats
    mobility: Floats
    level: float
    slack: float
    sweeps: int

    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> Floats:
        structure, (cases, nodes, axes) = structure_in(blocks), self.moved.shape
        shape = Shape.of(cases, axes)
        u, limits = shape.pack_nodal(self.moved), (self.level, self.slack, self.sweeps)
        given = structure.bars(self.ids), structure.law, np.array(self.mobility)
        relax(*given, u, shape, shape.padded(np.ones(cases)), limits, np.zeros(nodes, np.int64))
        return shape.unpack_nodal(u)
