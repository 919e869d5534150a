"""The largest ratio decides a lower bound, so displacements are relaxed before they give one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats, Ints, frozen
from raymd.core.tickets import Tickets, work_through
from raymd.shards.shard import Block, ShardTask
from raymd.truss.ground.bars import Bars, MaterialModel
from raymd.truss.layout.relax_kernels import Relaxing, bar_ratios, relax, sort_by_piece
from raymd.truss.layout.shard_tasks import structure_in
from raymd.truss.statics.packing import LaneLayout

_BARS_A_STRIP, _MOST_STRIPS = 12_000, 16
_FARTHEST = 4  # strips; longer bars are one piece


def ratios_of(bars: Bars, law: MaterialModel, moved: Floats) -> Floats:
    shape, ratios = LaneLayout.of(len(moved), moved.shape[2]), np.empty(len(bars.ids))
    work = partial(bar_ratios, bars, law, shape.pack_nodal(moved), shape, ratios)
    threads.each(work, [*pairwise([*range(0, len(ratios), 2 * _BARS_A_STRIP), len(ratios)])])
    return ratios


@dataclass
class Relax(ShardTask[Floats]):
    """Gives the displacements after the sweeps over these bars."""

    ids: Ints
    law: MaterialModel
    moved: Floats
    mobility: Floats
    level: float
    slack: float
    sweeps: int

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> Floats:
        structure, (cases, nodes, axes) = structure_in(blocks), self.moved.shape
        shape = LaneLayout.of(cases, axes)
        ids, tickets = _in_phases(self.ids, nodes)
        own = Relaxing(
            *(structure.bars(ids), self.law, np.array(self.mobility)),
            *(shape.pack_nodal(self.moved), shape, shape.padded(np.ones(cases))),
            *(np.eye(axes)[-1], float(self.level), float(self.slack)),
            moved_in=np.zeros(nodes, np.int16),
            has_moved=np.zeros(self.sweeps, np.int64),
        )
        tickets = tickets.for_sweeps(0, self.sweeps)
        work_through(partial(relax, own, tickets), tickets, tickets.pieces[0, -1])
        return shape.unpack_nodal(own.displacements)


def _in_phases(ids: Ints, nodes: int) -> tuple[Ints, Tickets]:
    """The nodes are cut into strips. A piece is the bars between two strips, and a phase has
    pieces with no strip in common."""
    strips = min(len(ids) // _BARS_A_STRIP, _MOST_STRIPS)
    if strips < 4:
        return ids, Tickets.of([(0, np.array([0, len(ids)]))])
    first, second = np.indices((strips, strips))
    apart = second - first
    phase = 2 * apart + first // np.maximum(apart, 1) % 2 * (apart > 0)
    phases = 2 * (_FARTHEST + 1)
    pieces = np.where(apart > _FARTHEST, phases * strips, phase * strips + first)
    cuts, ordered = np.zeros(phases * strips + 3, np.int64), np.empty_like(ids)
    sort_by_piece(frozen(ids), np.arange(nodes) * strips // nodes, pieces, cuts, ordered)
    by_phase = [np.unique(cuts[k * strips : (k + 1) * strips + 1]) for k in range(phases)]
    return ordered, Tickets.of([*enumerate([*by_phase, cuts[-3:-1]])])
