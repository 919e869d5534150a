"""The rows that the coordinator holds, with a point and their multipliers."""

import math
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from raymd.core.arrays import Floats, largest
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.programs.proof import answers
from raymd.programs.proof.collinearity import Collinearity
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.proof.units import Units
from raymd.programs.queries import NO_IDS, RayCheck, Sample, Scan, ScanResult, Take
from raymd.programs.solving import repair
from raymd.programs.solving.conic_form import ConicForm, Purpose
from raymd.programs.solving.factors import Roots
from raymd.programs.solving.frames import Coordinates
from raymd.shards.queries import Together
from raymd.shards.shard import Shards

Straighten = Literal["free", "all", "none"]  # which collinear columns

_REMEMBERED = (
    "x auxiliaries domain_duals level ray rounds "
    "scan_units is_collinear far_apart allowance last_move"
)
_FREE = 1e3  # lengths from the nearest bound
_LOOSE_CURVES = 1e-6  # counts on curvature only where no row holds x


class ActiveRows:
    """Once `ray` is known to pass all rows, the objective is dropped to find a feasible point."""

    x: Floats
    auxiliaries: Floats  # of the domain's conic description
    domain_duals: Floats
    level: float  # the bound on the pieces
    sides: list[WeightedRows]  # pieces, then constraints
    ray: Floats
    last_move: Floats
    rounds: int
    scan_units: Floats
    is_collinear: bool
    far_apart: bool  # the rows looked infeasible, so their feasible points may lie along a valley
    allowance: float  # of each constraint's size, where the rows miss each other by a hair
    scanned: list[ScanResult]  # the last scan

    def __init__(
        self,
        outline: Outline,
        memory: dict[str, Any],
        x: Floats,
        shards: Shards,
        earlier: dict[str, Any] | None = None,
    ) -> None:
        """Without a memory, it starts from the rows and multipliers of an `earlier` proof."""
        self.outline, self.shards, self.totals = outline, shards, outline.totals
        units = Units(memory["units"], memory["groups"]) if memory else None
        ids = answers.ids_in(known) if (known := memory or earlier) else (NO_IDS, NO_IDS)
        sample, packs = shards.ask(Together(Sample(self.totals, np.zeros(len(x))), Take(ids, x)))
        self.scaling = Scaling(outline, sample, units)
        self.domain = self.scaling.domain
        self.domain_set = self.domain.conic_set(outline.dimension)
        self.roots: Roots = {}
        if memory:
            for name in _REMEMBERED.split():
                setattr(self, name, memory[name])
            self.sides = answers.from_arrays(memory, packs)
        else:
            self._begin(self.domain.project(x))
        if earlier:
            with suppress(ValueError):  # they may be another problem's
                self.sides = answers.from_arrays(earlier, packs)
                self.take_in(self.scanned)
        self.frame = Coordinates(self.scan_units, None, 1.0)  # of the last move

    def memory(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _REMEMBERED.split()}
        units = {"units": self.scaling.units.sizes, "groups": self.scaling.units.groups}
        return own | units | answers.as_arrays(self.sides)

    @property
    def inside(self) -> Floats:
        return self.domain.project(self.x)

    @property
    def counts(self) -> tuple[int, int]:
        """How many pieces and constraints come in at most in one round."""
        size = self.outline.dimension
        return max(size // 2, 16), max(size + 2 * min(size, 100), 32)

    @property
    def holds_all(self) -> bool:
        return sum(len(side.mass) for side in self.sides) == sum(self.totals)

    def local(self, x: Floats | None = None) -> list[LocalRows]:
        return [LocalRows(side.pack, self.x if x is None else x) for side in self.sides]

    def collinear(self, straighten: Straighten = "free") -> Collinearity | None:
        """Straightening fills the matrix, and harms where bounds or curves hold x already."""
        if not self.is_collinear or straighten == "none":
            return None
        x = self.inside
        if straighten == "all" or self.far_apart:
            return self.scaling.collinear(x, _LOOSE_CURVES)
        free = np.minimum(*self.domain.room(x)) > _FREE * self.scaling.at(x).moves
        return self.scaling.collinear(x, 1.0, free)

    def form(self, local: list[LocalRows], frame: Coordinates, rounded: bool = False) -> ConicForm:
        """With `rounded`, each constraint has a few units in the last place to spare."""
        goal = Purpose(lone=self.outline.pieces == 1, ignored=len(self.ray) > 0)
        spare: Floats | float = ROUNDING / 8 * local[1].terms if rounded or self.allowance else 0.0
        if self.allowance and not len(self.ray):
            spare += self.allowance * local[1].sizes(self.scaling.at(self.inside).lengths)
        return ConicForm(local, goal, self.domain_set, frame, self.roots, spare)

    def move_to(self, form: ConicForm, z: Floats, y: Floats) -> None:
        step, size = form.step_of(z), len(self.x)
        self.sides, self.domain_duals = form.multipliers(y, step)
        self.x, self.auxiliaries = self.x + step[:size], step[size:-1]
        self.last_move = np.abs(step[:size])
        self.level, self.frame = form.top + float(step[-1]), form.frame

    def exchange(self, idle: float | None) -> int:
        """Take in violated rows. Rows whose influence is at most `idle` prices may go."""
        local = self.local(self.inside)
        self.scanned = self._scan(self.inside, (float(local[0].values.max()), 0.0), self.counts)
        if idle is not None:
            self._drop_idle_rows(local, idle)
        return self.take_in(self.scanned, pieces=not len(self.ray))

    def take_in(self, found: list[ScanResult], pieces: bool = True) -> int:
        added = 0
        for side in (0, 1) if pieces else (1,):
            offered = found[side].pack
            new = np.flatnonzero(~np.isin(offered.ids, self.sides[side].pack.ids))
            self.sides[side] = self.sides[side].extended(offered.select(new))
            added += len(new)
        return added

    def follow(self, direction: Floats, insist: bool) -> int:
        """Check a direction on all rows. Rows that block it come in; if none does, it is a ray.

        With `insist` it is checked even if the active rows block it a little.
        """
        packs, lengths = [side.pack for side in self.sides], self.scaling.at(self.inside).moves
        ray = repair.passing_ray(packs, direction, lengths, self.domain)
        if ray is None and insist:
            ray = -self.domain.unbounded_part(-direction)
        if ray is None or not ray.any() or len(self.ray):
            return 0
        found = self.shards.ask(RayCheck(ray, self.scan_units, self.counts))
        if max(result.score for result in found) > 0:
            return self.take_in(found)
        self.ray, self.x = ray, self.scaling.origin
        self.sides, self.domain_duals = list(map(WeightedRows.of, packs)), 0 * self.domain_duals
        return 1

    def _begin(self, x: Floats) -> None:
        self.x, self.ray, self.level, self.rounds = x, np.zeros(0), math.nan, 0
        self.far_apart, self.allowance, self.scan_units = False, 0.0, self.scaling.at(x).moves
        self.last_move = 0 * x
        self.is_collinear = self.scaling.collinear(x, _LOOSE_CURVES) is not None
        self.auxiliaries = np.zeros(self.domain_set.matrix.shape[1] - len(x))
        self.domain_duals = np.zeros(len(self.domain_set.offset))
        self.sides = [WeightedRows.of(PackedRows.empty())] * 2
        pieces, constraints = (
            self.totals[side] if self._is_small(side) else 2 * self.counts[side] for side in (0, 1)
        )
        self.scanned = self._scan(x, (-math.inf, -math.inf), (pieces, constraints))
        self.take_in(self.scanned)

    def _is_small(self, side: int) -> bool:
        """Few rows are simply all active."""
        return self.totals[side] <= 3 * self.outline.dimension + 100

    def _scan(
        self, x: Floats, floors: tuple[float, float], counts: tuple[int, int]
    ) -> list[ScanResult]:
        first, second = (max(1, m // (8 * c + 1)) for m, c in zip(self.totals, counts, strict=True))
        active = np.sort(self.sides[0].pack.ids), np.sort(self.sides[1].pack.ids)
        return self.shards.ask(Scan(x, self.scan_units, counts, active, floors, (first, second)))

    def _drop_idle_rows(self, local: list[LocalRows], idle: float) -> None:
        """The slackest idle rows go. The room grows, so that rows cannot cycle."""
        spare = (self.outline.dimension // 4 + 8) * (1 + self.rounds // 8)
        for side, (active, rows) in enumerate(zip(self.sides, local, strict=True)):
            if self._is_small(side):
                continue
            busy = (
                repair.influences(rows, active.multipliers, self.frame.lengths)
                > idle * self.frame.price
            )
            room = int(np.count_nonzero(busy)) + spare * (1 + side)
            if len(busy) > room:
                nearness = rows.distances(self.scan_units) if side else rows.values
                kept = largest(active.pack.ids, np.where(busy, np.inf, nearness), room)
                self.sides[side] = active.select(np.sort(kept))
