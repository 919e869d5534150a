"""The primal-dual method's working set for rows held as matrices."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.state import OPTIMAL, Answer
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.geometry.base import ConicGeometry
from raymd.methods import polish
from raymd.methods.base import WorkingSet
from raymd.programs import answers, halpern, proof
from raymd.programs.conic_form import ConicForm, Roots
from raymd.programs.proof import Multipliers, WeightedRows
from raymd.programs.queries import Extent, RayScan, Scan, ScanResult, Take
from raymd.shards.shard import Shards

_POLISH_UP_TO = 20_000_000  # entries of the rows held


class RowWorkingSet(WorkingSet):
    """Once `ray` is known to pass all rows, the objective is dropped to find a feasible point."""

    rounds_per_stage = 6
    steps_before_polish = 1

    x: Floats
    auxiliaries: Floats  # of the domain's conic description
    domain_duals: Floats
    sides: list[WeightedRows]  # pieces, then constraints
    sigma: float

    def __init__(
        self, outline: Outline, tol: float, memory: dict[str, Any], answer: Answer, shards: Shards
    ) -> None:
        assert isinstance(outline.domain, ConicGeometry)
        self.outline, self.domain, self.tol, self.shards = outline, outline.domain, tol, shards
        self.answer = answers.reconsidered(answer, tol)
        self.domain_set = self.domain.conic_set(outline.dimension)
        self.roots: list[Roots] = [{}, {}]
        self.is_exact = False
        self.drift: Floats | None = None  # the last move of x, which may be a ray
        self.found: list[ScanResult] | None = None  # the scan at the present x
        if memory:
            self._recall(memory)
        else:
            self._begin(answer.x)

    def memory(self) -> dict[str, Any]:
        own = ("x", "auxiliaries", "domain_duals", "sigma", "extent", "ray", "rounds")
        return {name: getattr(self, name) for name in own} | answers.as_arrays(self.sides)

    def round_length(self, steps_so_far: int) -> int:
        return min(max(60, steps_so_far // 12), 4000)

    def step(self, count: int) -> None:
        form = self._form()
        z = form.primal(self.x, self.auxiliaries)
        y = form.dual([held.multipliers for held in self.sides], self.domain_duals)
        z, y, self.sigma = halpern.take_steps(form, z, y, self.sigma, count, self.shards.check_time)
        before = self.x
        self._move_to(form, z, y)
        self.drift = self.x - before

    def exchange(self) -> int:
        added = self._follow(self.drift) if self.is_exact and self.drift is not None else 0
        level = proof.row_values(self.sides[0].pack, self._inside()).max()
        self.found = self._scan(Scan, self._inside(), (level, 0.0))
        self.rounds += 1
        if not self.is_exact:
            self._drop_idle_rows()
        return added + self._take_in(self.found)

    def certify(self) -> None:
        x = self._inside()
        found = self.found or self.shards.ask(Scan(x, self._length()))
        optimality = proof.judge(x, self.sides, found, self.domain, self.extent)
        if len(self.ray) and optimality.feasibility <= min(self.tol, 1e-6):
            self.answer = answers.unbounded(x, self.ray, found, self.is_exact)
        elif optimality.feasibility > self.tol and self._is_refuted():
            self.answer = answers.infeasible(self.answer.x, self.sides, self.is_exact)
        else:
            fresh = answers.judged(x, self.sides, found, optimality, self.tol, self.is_exact)
            if answers.error(fresh) <= answers.error(self.answer):
                self.answer = fresh
            if not (self.answer.verdict or self.is_exact or self.drift is None or len(self.ray)):
                self._follow(self.drift, take_rows=False)

    def polish_pays(self) -> bool:
        packs = [held.pack for held in self.sides]
        return sum(len(p.linear.values) + len(p.inner.values) for p in packs) <= _POLISH_UP_TO

    def solve_exactly(self) -> bool:
        form = self._form()
        exact = polish.solve_conic(form.quadratic, form.cost, form.cones, self.shards.check_time)
        self.is_exact, self.drift = True, None
        if exact.outcome == polish.SOLVED:
            self._move_to(form, exact.primal, exact.dual)
        elif exact.outcome == polish.INFEASIBLE:
            self._move_to(form, form.primal(self.x, self.auxiliaries), exact.dual)
        elif exact.outcome == polish.UNBOUNDED:
            self.drift = form.point(exact.primal)[0]
        return exact.outcome != polish.FAILED

    def clean_up(self) -> None:
        for _ in range(0 if self.answer.polished else 5):
            if not self.solve_exactly():
                return
            added, before = self.exchange(), self.answer
            self.certify()
            if self.answer.verdict != OPTIMAL:
                self.answer = before
            if self.answer.polished or not added:
                return

    def _begin(self, x: Floats) -> None:
        self.x, self.ray, self.sigma, self.rounds = self.domain.project(x), np.zeros(0), 1.0, 0
        self.extent = proof.extent_with(self.domain_set, self.shards.ask(Extent()))
        self.auxiliaries = np.zeros(self.domain_set.matrix.shape[1] - len(x))
        self.domain_duals = np.zeros(len(self.domain_set.offset))
        self.sides = [WeightedRows(PackedRows.empty(), Multipliers.zeros(PackedRows.empty()))] * 2
        self.found = self._scan(Scan, self.x, (-math.inf, -math.inf), first=True)
        self._take_in(self.found)

    def _recall(self, memory: dict[str, Any]) -> None:
        self.x, self.auxiliaries = memory["x"], memory["auxiliaries"]
        self.domain_duals, self.sigma = memory["domain_duals"], memory["sigma"]
        self.extent, self.ray, self.rounds = memory["extent"], memory["ray"], memory["rounds"]
        packs = self.shards.ask(Take(answers.ids_in(memory)))
        self.sides = answers.from_arrays(memory, packs)

    def _form(self) -> ConicForm:
        packs = [PackedRows.empty() if len(self.ray) else self.sides[0].pack, self.sides[1].pack]
        lone = self.outline.pieces == 1
        return ConicForm(packs, lone, self.domain_set, self.x, self._length(), self.roots)

    def _move_to(self, form: ConicForm, z: Floats, y: Floats) -> None:
        self.x, self.auxiliaries = form.point(z)
        multipliers, self.domain_duals = form.multipliers(y, self._inside())
        if len(self.ray):
            multipliers[0] = Multipliers.zeros(self.sides[0].pack)
        self.sides = [
            WeightedRows(held.pack, new) for held, new in zip(self.sides, multipliers, strict=True)
        ]
        self.found = None

    def _inside(self) -> Floats:
        return self.domain.project(self.x)

    def _length(self) -> float:
        return proof.unit_length(self._inside(), self.extent)

    def _scan(
        self, kind: type[Scan], x: Floats, floors: tuple[float, float], first: bool = False
    ) -> list[ScanResult]:
        n, rows = self.outline.dimension, (self.outline.pieces, self.outline.constraints)
        counts = [max(n // 2, 16), max(n, 32)]
        if first:  # few rows are simply all held
            counts = [m if m <= 3 * n + 100 else 2 * c for m, c in zip(rows, counts, strict=True)]
        strides = [max(1, m // (8 * count + 1)) for m, count in zip(rows, counts, strict=True)]
        held = self.sides[0].pack.ids, self.sides[1].pack.ids
        query = kind(
            x, self._length(), held, floors, (counts[0], counts[1]), (strides[0], strides[1])
        )
        return self.shards.ask(query)

    def _take_in(self, found: list[ScanResult]) -> int:
        self.sides = [held.extended(new.pack) for held, new in zip(self.sides, found, strict=True)]
        return sum(len(new.scores) for new in found)

    def _drop_idle_rows(self) -> None:
        """The slackest rows without a multiplier go. The room grows, so that rows cannot cycle."""
        n, x = self.outline.dimension, self._inside()
        rows = self.outline.pieces, self.outline.constraints
        for side, held in enumerate(self.sides):
            room = np.count_nonzero(held.mass) + (n // 4 + 8) * (1 + side) * (1 + self.rounds // 8)
            if len(held.mass) <= room or rows[side] <= 3 * n + 100:
                continue
            values = proof.row_values(held.pack, x)
            if side:
                values /= proof.row_sizes(held.pack, n, self._length()) + 1e-300
            order = np.argsort(np.where(held.mass > 0, -np.inf, -values), kind="stable")
            self.sides[side] = held.select(np.sort(order[:room]))

    def _follow(self, direction: Floats, take_rows: bool = True) -> int:
        """Check a direction on all rows. Rows that bar it come in; if none does, it is a ray."""
        ray = answers.receding(direction, self.domain)
        if ray is None or len(self.ray):
            return 0
        found = self._scan(RayScan, ray, (0.0, 0.0))
        if max(finding.score for finding in found) <= 0:
            self.ray, self.x, self.sigma = ray, self.domain.project(np.zeros(len(ray))), 1.0
            self.answer = replace(self.answer, details={})
            return 1
        return self._take_in(found) if take_rows else 0

    def _is_refuted(self) -> bool:
        return proof.refutes(self.sides[1], self.domain, self.outline.dimension, self.extent)
