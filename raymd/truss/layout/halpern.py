"""One round of Halpern steps, with the bars in this process or on actors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats
from raymd.core.tickets import work_through
from raymd.shards.shard import Block, Errand, Shards
from raymd.truss.ground.law import Bars, Law
from raymd.truss.layout.step_kernels import STEPPED, BarSide, NodeSide, halpern_steps, step_part
from raymd.truss.statics.level_kernels import Metric
from raymd.truss.statics.multilevel import sweep_of
from raymd.truss.statics.packing import Parts, Shape

_BAR_STEPS_BETWEEN_CLOCK_CHECKS = 1e8
_SECONDS_A_BAR_GROUP = 1e-8  # the measured order of one bar's step, for a group of cases


class Point(NamedTuple):
    displacements: Floats
    forces: Floats
    areas: Floats  # variables of their own only under self-weight


class StepSizes(NamedTuple):
    nodes: float
    bars: Floats
    area_ratio: float  # of a bar's step on its area to that on its force


class Round:
    def __init__(
        self, bars: Bars, law: Law, metric: Metric, sizes: StepSizes, loads: Floats, start: Point
    ) -> None:
        cases, nodes, axes = loads.shape
        shape, parts = Shape.of(cases, axes), Parts.of(bars)
        self.tickets = sweep_of(metric, parts)
        self.bars = BarSide(
            bars,
            law,
            shape,
            parts,
            sizes.bars,
            sizes.area_ratio,
            forces=np.stack([shape.pack_bars(start.forces)] * 3),
            areas=np.stack([start.areas] * 3),
            is_case=shape.padded(np.ones(cases)),
            ahead=shape.nodal(nodes),
            pulls=shape.nodal(parts.rows[-1]),
            energies=np.zeros(len(parts.low)),
        )
        self.nodes = NodeSide(
            metric,
            sizes.nodes,
            shape.pack_nodal(loads),
            displacements=np.stack([shape.pack_nodal(start.displacements)] * 3),
            work=shape.nodal(len(metric.inverse)),
            energies=np.zeros((len(self.tickets.pieces), self.bars.is_case.size)),
        )

    def take(self, count: int, shards: Shards) -> Point | None:
        """T z after so many steps; None if they blew up."""
        bars, shape = self.bars, self.bars.shape
        seconds = _SECONDS_A_BAR_GROUP * len(bars.steps) * shape.groups
        actors = shards.worth_asking(seconds, bars.ahead.nbytes, len(bars.parts.low))
        steps = _OnActors(self, shards, actors) if actors > 1 else _Here(self)
        stride = max(1, int(_BAR_STEPS_BETWEEN_CLOCK_CHECKS / (bars.forces.size + bars.ahead.size)))
        energies = []
        for first, last in pairwise(sorted({0, min(3, count), *range(0, count, stride), count})):
            shards.check_time()
            steps.take(first, last)
            energies.append(self.nodes.step * self.nodes.energies.sum() + bars.energies.sum())
        forces, areas = steps.stepped()
        if not energies[-1] <= 100 * energies[0] + 1e-20:
            return None
        moved = shape.unpack_nodal(self.nodes.displacements[STEPPED])
        return Point(moved, shape.unpack_bars(forces), areas)


def _step_all(side: BarSide, step: int, is_last: bool) -> None:
    threads.each(lambda part: step_part(side, part, step, is_last), range(len(side.parts.low)))


class _Here:
    def __init__(self, own: Round) -> None:
        self.own = own
        _step_all(own.bars, -1, False)

    def take(self, first: int, last: int) -> None:
        own = self.own
        tickets = own.tickets.for_sweeps(first, last)
        work = partial(halpern_steps, own.bars, own.nodes, tickets, last - 1)
        work_through(work, tickets, len(own.bars.parts.low))

    def stepped(self) -> tuple[Floats, Floats]:
        return self.own.bars.forces[STEPPED], self.own.bars.areas[STEPPED].copy()


class _OnActors:
    """Each holds some whole parts during the round, and returns their pulls unsummed."""

    def __init__(self, own: Round, shards: Shards, actors: int) -> None:
        self.own, self.shards, parts = own, shards, own.bars.parts
        self.tickets = own.tickets._replace(pieces=own.tickets.pieces[: -len(parts.low)].copy())
        shares = list(pairwise(i * len(parts.low) // actors for i in range(actors + 1)))
        ends = parts.low + np.diff(parts.rows)
        self.spans = [slice(parts.low[a:b].min(), ends[a:b].max()) for a, b in shares]
        self._gather([_Hold(_share_of(own.bars, *share), own.bars.ahead.shape) for share in shares])

    def take(self, first: int, last: int) -> None:
        bars = self.own.bars
        for step in range(first, last):
            tickets = self.tickets.for_sweeps(step, step + 1)
            work = partial(halpern_steps, bars, self.own.nodes, tickets, last - 1)
            work_through(work, tickets, len(bars.parts.low))
            self._gather([_Step(bars.ahead[:, s], s, step, step == last - 1) for s in self.spans])

    def stepped(self) -> tuple[Floats, Floats]:
        forces, areas = zip(*self.shards.send([_Release()] * len(self.spans)), strict=True)
        return np.concatenate(forces), np.concatenate(areas)

    def _gather(self, errands: Sequence[Errand[tuple[Floats, Floats]]]) -> None:
        pulls, energies = zip(*self.shards.send(errands), strict=True)
        np.concatenate(pulls, axis=1, out=self.own.bars.pulls)
        np.concatenate(energies, out=self.own.bars.energies)


def _share_of(side: BarSide, first: int, last: int) -> BarSide:
    cuts, rows = side.parts.cuts[first : last + 1], side.parts.rows[first : last + 1]
    own = slice(cuts[0], cuts[-1])
    return side._replace(
        bars=Bars(*(column[own] for column in side.bars)),
        parts=Parts(cuts - cuts[0], side.parts.low[first:last], rows - rows[0]),
        steps=side.steps[own],
        forces=side.forces[:1, own],
        areas=side.areas[:1, own],
        ahead=side.shape.nodal(0),
        pulls=side.shape.nodal(0),
        energies=side.energies[first:last],
    )


@dataclass
class _Hold(Errand[tuple[Floats, Floats]]):
    side: BarSide
    nodal_shape: tuple[int, ...]

    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> tuple[Floats, Floats]:
        given = self.side  # Ray delivers it read-only
        side = desk["bars"] = given._replace(
            bars=Bars(*map(np.array, given.bars)),
            parts=Parts(*map(np.array, given.parts)),
            steps=np.array(given.steps),
            forces=given.forces.repeat(3, axis=0),
            areas=given.areas.repeat(3, axis=0),
            is_case=np.array(given.is_case),
            ahead=np.zeros(self.nodal_shape),
            pulls=given.shape.nodal(given.parts.rows[-1]),
            energies=np.array(given.energies),
        )
        _step_all(side, -1, False)
        return side.pulls, side.energies


@dataclass
class _Step(Errand[tuple[Floats, Floats]]):
    ahead: Floats
    span: slice
    step: int
    is_last: bool

    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> tuple[Floats, Floats]:
        side = desk["bars"]
        side.ahead[:, self.span] = self.ahead
        _step_all(side, self.step, self.is_last)
        return side.pulls, side.energies


class _Release(Errand[tuple[Floats, Floats]]):
    def run(self, blocks: Sequence[Block], desk: dict[str, Any]) -> tuple[Floats, Floats]:
        side = desk.pop("bars")
        return side.forces[STEPPED], side.areas[STEPPED]
