"""The usual queries for a problem with sums. Their tangents answer as rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.families.base import Constants
from raymd.families.callback import TangentRows
from raymd.families.samples import BlockTotals, SampleRows, SumLayout, TermPlace
from raymd.families.sums import LOGISTIC
from raymd.geometry.base import Geometry
from raymd.programs.proof.evidence import FALLING
from raymd.programs.queries import ExactScan, RayCheck, Scan, Take
from raymd.programs.sums.totals import Pass
from raymd.shards.queries import SideConstants, Together, Top
from raymd.shards.shard import OBJECTIVE, SAMPLES, Block, Query

Ask = Callable[[Any], Any]


@dataclass
class SumsAsRows:
    layout: SumLayout

    def __call__(self, ask: Ask, query: Query[Any]) -> Any:
        if isinstance(query, SideConstants):
            plain, parts = ask(Together(query, _Growth(query)))
            return query.merge([plain, self._constants(query.side, parts)])
        if not isinstance(query, Top | Scan | ExactScan | RayCheck | Take):
            return ask(query)
        if isinstance(query, Take) and not any(
            query.may_choose(side, self.layout.rows[self.layout.slots_of(side)]) for side in (0, 1)
        ):
            return ask(query)
        passing = Pass(query.x, is_ray=isinstance(query, RayCheck))
        plain, passed = ask(Together(query, passing))
        totals = passing.totals(self.layout, passed)
        below, (_, gradients, sizes) = totals.tangents.lowered(query.x), totals.tangents
        if passing.is_ray:
            # A piece must fall by more than the rounding of its samples; a bent sum rises.
            is_piece, signs = self.layout.sides == OBJECTIVE, np.sign(query.x)
            gradients = gradients + FALLING * sizes * signs * is_piece[:, None]
            gradients[np.isnan(totals.values)], below = signs, 0 * below
        replies: list[Any] = [plain, query.answer(self._blocks(below, gradients))]
        merged: Any = query.merge(replies)
        if isinstance(query, ExactScan):
            for side, slots in enumerate(map(self.layout.slots_of, (0, 1))):
                doubtful = self.layout.rows[slots[totals.is_doubtful[slots]]]
                merged[side] = merged[side]._replace(doubtful=doubtful)
        return merged

    def _blocks(self, values: Floats, gradients: Floats) -> list[Block]:
        sides, rows, common = self.layout[:3]
        families = (np.flatnonzero(common == own)[:-1] for own in np.unique(common[sides >= 0]))
        return [
            Block(-1, int(sides[own[0]]), int(rows[own[0]]), _Known(values[own], gradients[own]))
            for own in families
        ]

    def _constants(self, side: int, parts: BlockTotals) -> Constants:
        totals = self.layout.added_up(parts, _weighted, (3,))[self.layout.slots_of(side)]
        lipschitz, smoothness = totals[:, :2].max(axis=0, initial=0.0).tolist()
        return Constants(lipschitz, smoothness, float(totals[:, 2].min(initial=math.inf)))


@dataclass
class _Known(TangentRows):
    values: Floats
    gradients: Floats

    def __len__(self) -> int:
        return len(self.values)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        return self.values, self.gradients

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        raise NotImplementedError("they come from the samples")


@dataclass
class _Growth(Query[BlockTotals]):
    """By block and slot, the paper's constants: a chunk's largest, times its weights."""

    wanted: SideConstants

    def answer(self, blocks: Sequence[Block]) -> BlockTotals:
        return {b.number: self._of(b.rows) for b in blocks if b.side == SAMPLES}

    def merge(self, replies: Sequence[BlockTotals]) -> BlockTotals:
        return {number: part for reply in replies for number, part in reply.items()}

    def _of(self, block: Any) -> tuple[range, Floats]:
        assert isinstance(block, SampleRows)
        slots, wanted = block.place.slots, self.wanted
        totals = np.zeros((len(slots), 3))
        for _, rows, weights, own in block.chunks:
            found = np.array([rows.constants(wanted.geometry, wanted.center, wanted.radius)])
            shares = np.bincount(own - slots.start, weights, len(slots))
            totals += _weighted(block.place, found, shares)
        return slots, totals


def _weighted(place: TermPlace, constants: Floats, weights: Floats) -> Floats:
    """Those of the losses of such rows. Without weight, an infinite one counts nothing."""
    lipschitz, smoothness, convexity = constants.T
    smoothness = smoothness + lipschitz**2 / 4 if place.loss == LOGISTIC else smoothness
    own = np.column_stack([lipschitz, smoothness, 0 * lipschitz if place.loss else convexity])
    return np.where(weights[:, None] > 0, weights[:, None] * own, 0.0)
