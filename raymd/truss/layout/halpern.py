"""One round of Halpern steps, set up in float32 as changes to its start."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats
from raymd.core.tickets import work_through
from raymd.truss.ground.bars import Bars, MaterialModel
from raymd.truss.ground.freedom import Freedom
from raymd.truss.layout.bar_step_kernels import (
    STEPPED,
    BarSide,
    Given,
    RoundStart,
    begin_part,
    take_forces,
)
from raymd.truss.layout.step_kernels import NodeSide, halpern_steps
from raymd.truss.statics.level_kernels import BATCH, Metric, collect
from raymd.truss.statics.multilevel import sweep_of
from raymd.truss.statics.packing import WIDE, LaneLayout, Parts, pieces_of

_BAR_STEPS_BETWEEN_CLOCK_CHECKS = 1e8
_NOISE = 1e-9  # the energy of a step that float32 alone can cause


class Point(NamedTuple):
    displacements: Floats
    forces: Floats
    areas: Floats  # variables of their own only under self-weight


class StepSizes(NamedTuple):
    nodes: float
    bars: Floats
    area_ratio: float  # of a bar's step on its area to that on its force


class Round:
    """`is_fine` holds the start in float64; in float32 the gap may stall near 1e-6."""

    def __init__(
        self,
        bars: Bars,
        law: MaterialModel,
        metric: Metric,
        sizes: StepSizes,
        loads: Floats,
        start: Point,
        is_fine: bool,
    ) -> None:
        cases, nodes, axes = loads.shape
        shape, parts = LaneLayout.of(cases, axes), Parts.of(bars)
        self.start, self.tickets = start, sweep_of(metric, parts)
        self.bars = side = _blank_side(law, shape, parts, nodes, sizes.area_ratio, is_fine)
        self.begun = side.rough if len(side.rough.costs) else side.fine
        given = Given(
            bars,
            sizes.bars,
            start.forces,
            start.areas,
            shape.pack_nodal(start.displacements),
            shape.nodal(parts.rows[-1], np.float64),
        )
        threads.each(partial(begin_part, side, self.begun, given), range(len(parts.low)))
        carried = given.displacements  # its memory is free now
        threads.each(
            lambda ends: collect(parts, given.pulls, carried, *ends),
            [*pairwise(pieces_of(0, nodes))],
        )
        freedom = Freedom(metric.free, metric.sliders, metric.projectors)
        self.nodes = NodeSide(
            metric,
            sizes.nodes,
            shape.pack_nodal(freedom.allowed(loads - shape.unpack_nodal(carried)), np.float32),
            stepped=shape.nodal(nodes),
            work=shape.nodal(len(metric.inverse)),
            energies=np.zeros((len(self.tickets.pieces), side.is_case.size)),
        )

    def take(self, count: int) -> Point | None:
        """T z after so many steps; None if they blew up."""
        bars, shape = self.bars, self.bars.shape
        stride = max(
            1, int(_BAR_STEPS_BETWEEN_CLOCK_CHECKS / (bars.changes.size + bars.ahead.size))
        )
        energies = []
        for first, last in pairwise(sorted({0, min(3, count), *range(0, count, stride), count})):
            threads.check_time()
            tickets = self.tickets.for_sweeps(first, last)
            steps = partial(halpern_steps, bars, self.nodes, tickets, last - 1)
            work_through(steps, tickets, len(bars.parts.low))
            energies.append(self.nodes.step * self.nodes.energies.sum() + bars.energies.sum())
        stepped, areas = self.begun.stepped, bars.areas[STEPPED].copy()
        if not energies[-1] <= 100 * energies[0] + (_NOISE if len(bars.rough.costs) else 1e-20):
            return None
        forces = np.empty(self.start.forces.shape)
        threads.each(lambda ends: take_forces(stepped, forces, *ends), [*pairwise(bars.parts.cuts)])
        moved = self.start.displacements + shape.unpack_nodal(self.nodes.stepped)
        return Point(
            moved, forces, areas[: len(self.start.areas)] if len(areas) else self.start.areas
        )


def _blank_side(
    law: MaterialModel,
    shape: LaneLayout,
    parts: Parts,
    nodes: int,
    area_ratio: float,
    is_fine: bool,
) -> BarSide:
    parts = parts._replace(cuts=parts.cuts + -parts.cuts % len(WIDE))
    count, heavy = parts.cuts[-1], parts.cuts[-1] * (law.unit_weight > 0)
    # Where bars can fall short, a design may come only from steps that are nearly in equilibrium.
    is_fine = is_fine or law.may_fall_short or shape.groups > len(shape.runs)

    def start(size: int, precision: Any) -> RoundStart:
        forces, trials, stepped = (shape.by_bar(size, precision) for _ in range(3))
        return RoundStart(forces, trials, np.ones(size, precision), stepped)

    return BarSide(
        start=np.full(count, parts.low[-1], np.uint32),
        end=np.full(count, parts.low[-1], np.uint32),
        direction=np.zeros((count, len(shape.axes)), np.float32),
        steps=np.ones(count, np.float32),
        changes=shape.by_bar(count),
        rough=start(0 if is_fine else count, np.float32),
        fine=start(count if is_fine else 0, np.float64),
        weights=np.zeros(heavy),
        areas=np.zeros((3, heavy)),
        area_ratio=area_ratio,
        law=law,
        shape=shape,
        parts=parts,
        is_case=shape.padded(np.ones(shape.cases)),
        ahead=shape.nodal(nodes),
        pulls=shape.nodal(parts.rows[-1]),
        elongations=shape.by_bar(len(parts.low) * BATCH).reshape(len(parts.low), -1),
        lifts=np.zeros((len(parts.low), BATCH), np.float32),
        energies=np.zeros(len(parts.low)),
    )
