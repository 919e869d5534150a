"""Who takes the steps of a round: this process alone, or actors that hold the bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, aligned_zeros
from raymd.core.tickets import Tickets, work_through
from raymd.shards.shard import Block, Shards, ShardTask
from raymd.truss.layout.bar_step_kernels import STEPPED, BarSide, RoundStart, step_part
from raymd.truss.layout.step_kernels import NodeSide, halpern_steps
from raymd.truss.statics.packing import Parts

_BY_BAR = "start", "end", "direction", "steps", "changes", "weights"


def start_of(side: BarSide) -> RoundStart:
    return side.rough if len(side.rough.costs) else side.fine


def _stepped(side: BarSide) -> tuple[Array, Floats]:
    return start_of(side).stepped, side.areas[STEPPED].copy()


class Here:
    def __init__(self, bars: BarSide, nodes: NodeSide, tickets: Tickets) -> None:
        self.bars, self.nodes, self.tickets = bars, nodes, tickets

    def take(self, first: int, last: int) -> None:
        self._sweep(first, last, last - 1)

    def stepped(self) -> tuple[Array, Floats]:
        return _stepped(self.bars)

    def _sweep(self, first: int, last: int, final: int) -> None:
        tickets = self.tickets.for_sweeps(first, last)
        work = partial(halpern_steps, self.bars, self.nodes, tickets, final)
        work_through(work, tickets, len(self.bars.parts.low))


class OnActors(Here):
    """Each holds some whole parts during the round, and returns their pulls unsummed."""

    def __init__(
        self, bars: BarSide, nodes: NodeSide, tickets: Tickets, shards: Shards, actors: int
    ) -> None:
        self.shards, parts = shards, bars.parts
        of_nodes = tickets._replace(pieces=tickets.pieces[: -len(parts.low)].copy())
        super().__init__(bars, nodes, of_nodes)
        shares = list(pairwise(i * len(parts.low) // actors for i in range(actors + 1)))
        ends = parts.low + np.diff(parts.rows)
        self.spans = [slice(parts.low[a:b].min(), ends[a:b].max()) for a, b in shares]
        shards.send([_Hold(_share_of(bars, *share), bars.ahead.shape[1]) for share in shares])

    def take(self, first: int, last: int) -> None:
        ahead = self.bars.ahead
        for step in range(first, last):
            self._sweep(step, step + 1, last - 1)
            self._gather([_Step(ahead[:, s], s, step, step == last - 1) for s in self.spans])

    def stepped(self) -> tuple[Array, Floats]:
        forces, areas = zip(*self.shards.send([_Release()] * len(self.spans)), strict=True)
        return np.concatenate(forces), np.concatenate(areas)

    def _gather(self, shard_tasks: Sequence[ShardTask[tuple[Array, Floats]]]) -> None:
        pulls, energies = zip(*self.shards.send(shard_tasks), strict=True)
        np.concatenate(pulls, axis=1, out=self.bars.pulls)
        np.concatenate(energies, out=self.bars.energies)


def _share_of(side: BarSide, first: int, last: int) -> BarSide:
    cuts, rows = side.parts.cuts[first : last + 1], side.parts.rows[first : last + 1]
    own = slice(cuts[0], cuts[-1])
    return side._replace(
        **{name: getattr(side, name)[own] for name in _BY_BAR},
        rough=RoundStart(*(column[own] for column in side.rough)),
        fine=RoundStart(*(column[own] for column in side.fine)),
        areas=side.areas[:, own],
        parts=Parts(cuts - cuts[0], side.parts.low[first:last], rows - rows[0]),
        ahead=side.shape.nodal(0),
        pulls=side.shape.nodal(0),
        elongations=side.elongations[first:last],
        lifts=side.lifts[first:last],
        energies=side.energies[first:last],
    )


def _writable(part: Any) -> Any:
    """Ray delivers arrays read-only."""
    if isinstance(part, RoundStart | Parts):
        return type(part)(*map(_writable, part))
    if not isinstance(part, np.ndarray):
        return part
    copy = aligned_zeros(part.shape, part.dtype)
    copy[...] = part
    return copy


@dataclass
class _Hold(ShardTask[None]):
    side: BarSide
    nodes: int

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> None:
        side, nodal = BarSide(*map(_writable, self.side)), self.side.shape.nodal
        cache["bars"] = side._replace(ahead=nodal(self.nodes), pulls=nodal(side.parts.rows[-1]))


@dataclass
class _Step(ShardTask[tuple[Array, Floats]]):
    ahead: Array
    span: slice
    step: int
    is_last: bool

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> tuple[Array, Floats]:
        side, step, is_last = cache["bars"], self.step, self.is_last
        side.ahead[:, self.span] = self.ahead
        threads.each(lambda part: step_part(side, part, step, is_last), range(len(side.parts.low)))
        return side.pulls, side.energies


class _Release(ShardTask[tuple[Array, Floats]]):
    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> tuple[Array, Floats]:
        return _stepped(cache.pop("bars"))
