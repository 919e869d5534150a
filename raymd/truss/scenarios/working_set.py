"""The coordinator's side of the steps: the active bars, one area for each, and the scenarios."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TypeVar

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, sorted_union
from raymd.core.state import Sheets
from raymd.shards.seat import SeatTask
from raymd.shards.shard import Shards
from raymd.truss.ground.bars import carried_over
from raymd.truss.ground.pricing import NO_BARS, PricedBars
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.ground.zones import groups_for
from raymd.truss.layout import costs
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.hinges import FindHinges
from raymd.truss.scenarios.pricing import Relaxing
from raymd.truss.scenarios.tasks import Keep, Load, Round, Scan, Scanned
from raymd.truss.statement.structure import Structure

Reply = TypeVar("Reply")

_PROHIBITIVE = 1e6
_NONE = NO_BARS.copy


class Phase(StrEnum):
    """START, then STEPS and POLISH in turn. After the verdict, CLEAN_UP."""

    START = "start"
    STEPS = "steps"
    POLISH = "polish"
    CLEAN_UP = "tidy"


@dataclass(frozen=True)
class Memory:
    stepped: Ints  # the scenarios; the others are only checked
    phase: Phase = Phase.START
    ids: Ints = field(default_factory=_NONE)  # the bars of the stored forces
    areas: Floats = field(default_factory=_NONE)
    next_ids: Ints = field(default_factory=_NONE)
    stiff_bars: Ints = field(default_factory=_NONE)  # they carry every scenario, and never leave
    left: Ints = field(default_factory=_NONE)  # bars that have left once, and never again
    primal_weight: float = tuning.FIRST_WEIGHT
    gap: float = 1.0  # on the stepped scenarios
    checked_at: float = 1.0  # that gap, at the last check that found nothing
    dropped: Ints = field(default_factory=_NONE)  # scenarios that have left once, and never again
    examined: Ints = field(default_factory=_NONE)  # those that have been solved alone
    cost: float = 0.0  # of the steps so far
    group_cost: float = 0.0  # of one group in the last step
    best_gap: float = 1.0
    halved_at: float = 0.0  # the cost when that was last halved
    restarts: int = 0  # after the steps have run off
    polished_at: float = 0.0  # the cost then
    solves: int = 0  # of the present polish
    was_exact: bool = False  # a polish has left nothing to add, and yet a gap
    clean_ups: int = 0


class WorkingSet:
    def __init__(self, structure: Structure, shards: Shards, memory: Memory) -> None:
        self.structure, self.shards, self.memory = structure, shards, memory
        self.stiffness = np.zeros(0)  # of the last round
        self.banned = np.zeros(len(memory.ids), bool)  # of its bars
        self._near = NO_BARS  # all that this stage has seen near their limit

    @property
    def unstepped(self) -> int:
        return len(self.structure.to_carry) - len(self.memory.stepped)

    def note(self, **changes: object) -> None:
        self.memory = replace(self.memory, **changes)  # type: ignore[arg-type]

    def spread(self, task: SeatTask[Reply]) -> list[Reply]:
        return self.shards.spread(task, self.structure)

    def load(self, sheets: Sheets) -> None:
        self.spread(Load(self.memory.stepped, self.memory.ids, sheets))

    def keep(self, *names: str) -> Sheets:
        replies = self.spread(Keep(list(names)))
        return {name: [sheet for reply in replies for sheet in reply[name]] for name in names}

    def costs_of(self, ids: Ints) -> Floats:
        return self.structure.bars(ids).length + self.structure.law.joint_cost

    def volume(self) -> float:
        return float(self.costs_of(self.memory.ids) @ self.memory.areas)

    def stiffness_of(self, ids: Ints, areas: Floats, idle: float = 1.0) -> Floats:
        """It follows the area, so that thick chords and empty regions converge together."""
        structure, costs = self.structure, self.costs_of(ids)
        usual = max(float(areas @ costs), 1.0) / (
            4 * len(structure.points) * (1 + structure.law.joint_cost)
        )
        scale = self.memory.primal_weight * structure.law.usual_limit**2
        return scale * (areas + idle * tuning.IDLE_AREA * usual) / costs

    def step(
        self,
        count: int,
        aim: float,
        scan: Scan | None,
        idle: float = 1.0,
        surcharge: Floats | float = 1.0,
    ) -> Scanned | None:
        """A round on the next bars. `aim` is the gap that its precision must allow."""
        memory, ids = self.memory, self.memory.next_ids
        areas = carried_over(memory.areas, memory.ids, ids)
        self.stiffness = self.stiffness_of(ids, areas, idle)
        noise = tuning.ROUGH_NOISE * self.volume() / min(self.structure.space.shortest, 1.0)
        is_fine = aim < max(noise, tuning.LEAST_ROUGH_AIM) or memory.restarts > 0
        prices = self.costs_of(ids) * np.where(self.ban(ids), _PROHIBITIVE, surcharge)
        counts = count, min(count // 2, max(count - tuning.PLAIN_STEPS, 0))
        replies = self.spread(Round(ids, areas, self.stiffness, prices, *counts, is_fine, scan))
        by_group = costs.of_group_step(len(ids), replies[0].entries) * (1 + is_fine)
        self.note(ids=ids, areas=replies[0].areas, group_cost=by_group)
        self.note(cost=memory.cost + costs.SEATED_ROUND + count * self.step_cost())
        return self._merged([r.scanned for r in replies if r.scanned]) if scan else None

    def ban(self, ids: Ints) -> Array:
        """Those of these bars that a damage would leave hanging under their weight."""
        self.banned = np.zeros(len(ids), bool)
        if self.structure.law.unit_weight and self.structure.scenarios.has_damage:
            self.banned = np.any(self.spread(FindHinges(ids)), axis=0)
        return self.banned

    def step_cost(self) -> float:
        return costs.SEATED_STEP + self.memory.group_cost * groups_for(len(self.memory.stepped))

    def check_cost(self) -> float:
        """Of one scenario."""
        return tuning.USUAL_CHECK * self.memory.group_cost / GROUP

    def scan(self, scan: Scan) -> Scanned:
        return self._merged(self.spread(scan))

    def relaxed_scan(self, levels: list[float], sweeps: int) -> Scanned:
        """One that proves, after relaxing the bars that are near their limit."""
        ids = self._near
        stiffness = self.stiffness_of(ids, carried_over(self.memory.areas, self.memory.ids, ids))
        return self.scan(
            Scan(True, math.inf, 1 - tuning.NEAR, Relaxing(ids, stiffness, levels, sweeps))
        )

    def exchange(self, scanned: Scanned, keep_all: bool = False, above: float = 1 + 1e-9) -> int:
        """Bars with a ratio `above` this come in, and idle ones leave. Returns how many come."""
        memory, priced = self.memory, scanned.priced
        new, first = np.unique(priced.ids[priced.ratios > above], return_index=True)
        far = np.flatnonzero(self.structure.bars(new).length > self.reach())
        far = far[np.argsort(-priced.ratios[priced.ratios > above][first[far]], kind="stable")]
        new, kept = np.delete(new, far[tuning.FAR_BARS :]), memory.next_ids
        self._near = sorted_union(self._near, priced.ids, memory.ids)
        if not keep_all:
            stays = (memory.areas > 0) | self.banned | (scanned.ratios > 1 - tuning.IDLE_MARGIN)
            stays |= np.isin(memory.ids, memory.left, assume_unique=True, kind="sort")
            kept = memory.ids[stays]
            self.note(left=sorted_union(memory.left, memory.ids[~stays]))
        self.note(next_ids=sorted_union(kept, memory.stiff_bars, new))
        return len(new)

    def reach(self) -> float:
        ids = self.memory.ids[self.memory.areas > 0]
        lengths = self.structure.bars(ids).length
        return tuning.REACH * max(np.quantile(lengths, 0.99), 2.0) if len(ids) else math.inf

    def _merged(self, replies: list[Scanned]) -> Scanned:
        """With the figures by scenario in the order of the stepped ones."""
        priced, ratios, active, *by_scenario = zip(*replies, strict=True)
        seats = np.arange(len(self.memory.stepped)) // GROUP % len(replies)
        order = np.argsort(np.argsort(seats, kind="stable"))
        figures = (np.concatenate(own)[order].astype(float) for own in by_scenario)
        return Scanned(PricedBars.best_of(priced), max(ratios), np.concatenate(active), *figures)
