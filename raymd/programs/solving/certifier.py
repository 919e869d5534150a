"""From a solver's point and multipliers to the best answer, by checks on all rows."""

import math
from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.state import Answer
from raymd.programs.far_out import lengths_if_far
from raymd.programs.proof import answers
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.optimality import Optimality, judge
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import ExactScan, ScanResult
from raymd.programs.solving import repair
from raymd.programs.solving.frames import Coordinates
from raymd.programs.witness import meets_all_rows
from raymd.shards.shard import Shards

_SNAP = 1e-3  # of tol, in lengths
_IDLE_LEVELS = (1e-9, 1e-12, 1e-6, 0.0, math.inf)  # of the price: smaller influences may be noise


class RowCertifier:
    def __init__(
        self, scaling: Scaling, units: Floats, tol: float, answer: Answer, shards: Shards
    ) -> None:
        self.scaling, self.units, self.tol, self.shards = scaling, units, tol, shards
        self.answer = answers.reconsidered(answer, tol)
        self.obstacle = ""
        self.stated_tol = tol  # where the steps aim below it, a contradiction must still exceed it
        self.is_search = False  # a search starts no further one, so it need not know what is far

    def offer(
        self,
        x: Floats,
        sides: list[WeightedRows],
        frame: Coordinates,
        exact: bool,
        counts: tuple[int, int] = (0, 0),
    ) -> list[ScanResult]:
        """Check the most promising repair of this point. Returns the worst rows there."""
        sides, local = self._repaired(x, sides, frame)
        found = self.check(local[0].x, counts)
        self.record(sides, local, (found[0].value, found[1].value), max(found[1].score, 0.0), exact)
        return found

    def note(
        self, x: Floats, sides: list[WeightedRows], found: list[ScanResult], exact: bool
    ) -> None:
        """Keep a point that a plain scan has measured, unless it needs the full check."""
        local = [LocalRows(side.pack, x) for side in sides]
        violation = max(found[1].score, 2 * self.tol) if found[1].value > 0 else 0.0
        optimality = judge(self.scaling, local, sides, found[0].value, violation, thorough=False)
        if optimality.error > self.tol:
            self._keep(x, sides, (found[0].value, found[1].value), optimality, exact)

    def check(self, x: Floats, counts: tuple[int, int]) -> list[ScanResult]:
        return self.shards.ask(
            ExactScan(x, self.units, counts, self.scaling.violation_lengths(x), self.tol)
        )

    def record(
        self,
        sides: list[WeightedRows],
        local: list[LocalRows],
        values: tuple[float, float],
        feasibility: float,
        exact: bool,
    ) -> None:
        """`values`, which are f and g, and `feasibility` come from a check of all rows."""
        x = local[0].x
        optimality = judge(self.scaling, local, sides, values[0], feasibility, thorough=False)
        if optimality.error <= self.tol:
            sides = [side.support() for side in sides]
            local = [LocalRows(side.pack, x) for side in sides]
            optimality = judge(self.scaling, local, sides, values[0], feasibility)
        if optimality.feasibility <= self.tol and optimality.obstacle:
            self.obstacle = optimality.obstacle
        self._keep(x, sides, values, optimality, exact)

    def offer_ray(
        self, x: Floats, ray: Floats, frame: Coordinates, exact: bool, counts: tuple[int, int]
    ) -> list[ScanResult]:
        """The ray has passed all rows, so any feasible point proves the problem unbounded."""
        for point in (self._snapped(x, frame), x):
            found = self.check(point, counts)
            if meets_all_rows(self.scaling, point, found[1], self.shards.ask):
                self.answer = replace(answers.unbounded(point, ray, found[1].value), polished=exact)
                break
        return found

    def offer_contradiction(self, x: Floats, rough: WeightedRows, exact: bool) -> Floats | None:
        """If these multipliers can be made to prove infeasibility, the mass of each row in that."""
        active, lengths = rough.support(), self.scaling.at(x).moves
        local = LocalRows(active.pack, x)
        found = repair.contradiction(
            self.scaling, local, active.multipliers, lengths, self.stated_tol
        )
        if found is None:
            return None
        found = found.times(np.ldexp(1.0, 1 - np.frexp(found.mass.max())[1]))
        shares = repair.contributions(local, found, lengths)
        self.answer = replace(
            answers.infeasible(x, WeightedRows(active.pack, found), shares), polished=exact
        )
        mass = np.zeros(len(rough.mass))
        mass[rough.mass > 0] = found.mass
        return mass

    def _keep(
        self,
        x: Floats,
        sides: list[WeightedRows],
        values: tuple[float, float],
        optimality: Optimality,
        exact: bool,
    ) -> None:
        """If it is better than the answer so far."""
        fresh = answers.judged(x, sides, values, optimality, self.tol)
        ask = self.shards.ask if fresh.verdict and not self.is_search else None
        if (lengths := lengths_if_far(self.scaling, x, optimality.feasibility, ask)) is not None:
            fresh = fresh if fresh.verdict else answers.without_bounds(fresh)
            fresh.proof[answers.FAR] = lengths
        self.answer = answers.better(self.answer, replace(fresh, polished=exact), self.tol)

    def _snapped(self, x: Floats, frame: Coordinates) -> Floats:
        return repair.snapped(x, _SNAP * self.tol * frame.lengths, self.scaling.domain)

    def _repaired(
        self, x: Floats, sides: list[WeightedRows], frame: Coordinates
    ) -> tuple[list[WeightedRows], list[LocalRows]]:
        """A solver leaves noise where there should be zeros. The active rows tell which it is."""
        snapped, tried = self._snapped(x, frame), []
        for point in [x] if np.array_equal(snapped, x) else [snapped, x]:
            local = [LocalRows(side.pack, point) for side in sides]
            error, kept = self.pruned(sides, local, frame)
            tried.append((error, kept, local))
            if error <= self.tol:
                break
        return min(tried, key=lambda attempt: attempt[0])[1:]

    def pruned(
        self, sides: list[WeightedRows], local: list[LocalRows], frame: Coordinates
    ) -> tuple[float, list[WeightedRows]]:
        """Without the multipliers that are noise; and the error that is then left on these rows."""
        objective = float(local[0].values.max())
        feasibility = float(
            local[1].violations(self.scaling.violation_lengths(local[0].x)).max(initial=0.0)
        )
        shares = [
            repair.influences(rows, side.multipliers, frame.lengths)
            for rows, side in zip(local, sides, strict=True)
        ]
        leading = sides[0].mass >= 1e-3 * sides[0].mass.max()
        tried: dict[int, tuple[float, list[WeightedRows]]] = {}
        for level in _IDLE_LEVELS:
            keep = leading | (shares[0] > level * frame.price), shares[1] > level * frame.price
            if (count := int(keep[0].sum() + keep[1].sum())) in tried:
                continue
            kept = [side.times(own) for side, own in zip(sides, keep, strict=True)]
            error = judge(self.scaling, local, kept, objective, feasibility, thorough=False).error
            tried[count] = error, kept
            if error <= self.tol or feasibility > self.tol:
                break
        return min(tried.values(), key=lambda attempt: attempt[0])
