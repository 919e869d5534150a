"""From a master's multipliers or ray to evidence on the problem's own rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.core.state import INFEASIBLE, OPTIMAL, Answer, relative_gap
from raymd.families.packed import NORM, PackedRows
from raymd.families.samples import SumLayout
from raymd.families.sparse_rows import MAGNITUDES
from raymd.programs.proof import answers
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import WeightedRows, minorant
from raymd.programs.proof.optimality import FEASIBLE, judge
from raymd.programs.queries import NO_IDS
from raymd.programs.solving import repair
from raymd.programs.solving.certifier import RowCertifier
from raymd.programs.solving.frames import Coordinates
from raymd.programs.sums.master import Duals, Master
from raymd.programs.sums.memory import Memory
from raymd.programs.sums.rebuilt import Rebuilt
from raymd.programs.sums.visits import Visit

_LEVEL = 1e-6  # of a sample's terms along a ray
# A sum's allowance adds up that of all its samples. So until the steps stall, they aim well inside.
_TIGHT = 0.1  # of tol


@dataclass
class Verdicts:
    """The answer is the certifier's."""

    certifier: RowCertifier
    layout: SumLayout
    kept: Memory
    look: Callable[[Floats, Ints], Visit]  # it visits a point, and brings these samples

    def judge(
        self, visit: Visit, master: Master, duals: Duals, listed: WeightedRows, frame: Coordinates
    ) -> None:
        certifier, before, kept = self.certifier, self.certifier.answer, self.kept
        frame = frame._replace(lengths=frame.lengths[: len(visit.x)])
        if len(kept.ray):
            if visit.feasibility <= min(certifier.tol, FEASIBLE) * bool(kept.idle or kept.stalls):
                certifier.offer_ray(self._further_inside(visit), kept.ray, frame, False, (0, 0))
            return
        sides = self._sides(visit, master, duals, listed)
        local = [LocalRows(side.pack, visit.x) for side in sides]
        if not kept.is_rough:
            sides = certifier.pruned(sides, local, frame)[1]
        certifier.record(sides, local, (visit.objective, visit.largest), visit.feasibility, False)
        if certifier.answer is before:
            return
        self._name_points([side.mass for side in sides], visit.listing(listed))
        self._allow_for_rounding(visit, local, sides)
        terms = sum(side.mass @ rows.terms for side, rows in zip(sides, local, strict=True))
        room = (certifier.tol - answers.error(certifier.answer)) * abs(visit.objective)
        if certifier.answer.verdict and ROUNDING * terms > room:
            self._confirm(before)
        self.reconsider()

    def reconsider(self) -> None:
        """A point that is only just feasible is kept, but its verdict waits for a stall."""
        certifier, kept = self.certifier, self.kept
        answer = answers.reconsidered(certifier.answer, certifier.tol)
        waits = answer.verdict == OPTIMAL and (not kept.stalls or len(kept.ray))
        if waits and answer.details["residuals"]["feasibility"] > _TIGHT * certifier.tol:
            answer = replace(answer, verdict=None, message="")
        certifier.answer = answer

    def refute(self, master: Master, rough: WeightedRows) -> None:
        widened, x = master.widened(self.certifier.scaling), self.kept.centre.x
        before = self.certifier.answer
        found = repair.contradiction(
            widened, master.local[1], rough.multipliers, widened.lengths, self.certifier.stated_tol
        )
        duals = master.duals(
            [WeightedRows.of(master.packs[0]).multipliers, found or rough.multipliers]
        )
        listed = master.listed(duals)
        sides = self._sides(visit := self.look(x, listed.pack.ids), master, duals, listed)
        if (mass := self.certifier.offer_contradiction(x, sides[1], False)) is not None:
            self._name_points([0 * sides[0].mass, mass], visit.listing(listed))
            self._confirm(before)

    def ray_near(self, master: Master, step: Floats) -> Floats | None:
        """One that the master's rows and the sample let pass."""
        widened, sample = master.widened(self.certifier.scaling), self.kept.sample
        # Samples must not bend, and those that hardly change are meant not to.
        others, along = (
            sample.samples.select(np.flatnonzero(sample.is_modelled)),
            step[: len(master.sums.x)],
        )
        terms = others.linear.times(np.abs(along), MAGNITUDES)
        is_level = np.abs(others.linear.times(along)) <= _LEVEL * terms
        sides = np.where(is_level & (others.kinds != NORM), 0.0, -np.inf)
        bends = others._replace(constant=sides, lower=sides)
        packs = [master.packs[0], PackedRows.joined([master.packs[1], bends])]
        return repair.passing_ray(packs, step[: len(master.point)], widened.lengths, widened)

    def _further_inside(self, visit: Visit) -> Floats:
        """The steps end on a limit, within its rounding. The last, taken again, may clear it."""
        if visit is self.kept.centre:
            return visit.x
        x = self.certifier.scaling.domain.project(2 * visit.x - self.kept.centre.x)
        further = self.look(x, NO_IDS)
        is_inside = further.largest < visit.largest and further.feasibility <= visit.feasibility
        return x if is_inside else visit.x

    def _confirm(self, before: Answer) -> None:
        """Sums in another order round otherwise, so the verdict must hold in `verify`'s too."""
        certifier, answer = self.certifier, self.certifier.answer
        scaling, tol = certifier.scaling, certifier.stated_tol
        proof = Rebuilt(scaling, certifier.shards.ask, answer.x, answer.proof, tol)
        if answer.verdict == INFEASIBLE:
            if not proof.refutes():
                certifier.answer = before
            return
        sides, local = proof.sides, [LocalRows(side.pack, answer.x) for side in proof.sides]
        figures = proof.visit.objective, proof.visit.feasibility
        found = judge(scaling, local, sides, *figures, is_stored=True)
        if found.error > tol:
            certifier.answer = answers.better(before, answers.withdrawn(answer, found), tol)

    def _sides(
        self, visit: Visit, master: Master, duals: Duals, listed: WeightedRows
    ) -> list[WeightedRows]:
        """The master's multipliers, on rows in x alone."""
        rows, sides = visit.minorants(self.layout, master.sums.slots, listed), []
        for side, (held, multipliers) in enumerate(zip(master.held, duals.held, strict=True)):
            own = np.flatnonzero(master.sides == side)
            sides.append(WeightedRows(held, multipliers).extended(rows.select(own)))
            if len(own):
                sides[-1].multipliers.weights[len(held.ids) :] = duals.sums[own]
        return sides

    def _allow_for_rounding(
        self, visit: Visit, local: list[LocalRows], sides: list[WeightedRows]
    ) -> None:
        """The gradient is known only to the rounding of all its terms; a lower bound must pay."""
        answer, domain = self.certifier.answer, self.certifier.scaling.domain
        if (bound := answer.lower_bound) is None:
            return
        terms = sum(minorant(r, s.multipliers).terms for r, s in zip(local, sides, strict=True))
        doubts = self.kept.prices @ visit.totals.tangents.sizes + terms / sides[0].mass.sum()
        bound -= ROUNDING * float(
            doubts[doubts > 0] @ np.maximum(*domain.room(visit.x))[doubts > 0]
        )
        upper, gap = answer.upper_bound, relative_gap(bound, answer.upper_bound)
        is_wide = answer.verdict and not (gap or 0.0) <= self.certifier.tol
        bounds = (bound, None if is_wide else upper) if math.isfinite(bound) else (None, upper)
        self.certifier.answer = replace(answer, lower_bound=bounds[0], upper_bound=bounds[1])

    def _name_points(self, masses: list[Floats], listed: WeightedRows) -> None:
        """Where each row of the proof is touched, and which take the listed multipliers."""
        proof, answer = answers.side_as_arrays(answers.SAMPLES, listed), self.certifier.answer
        for name, held, mass in zip(answers.SIDES, self.kept.held, masses, strict=True):
            sums = np.tile(answer.x, (len(mass) - len(held.points), 1))
            proof[f"{name}_points"] = np.vstack([held.points, sums])[mass > 0]
            proof[f"{name}_listed"] = (np.arange(len(mass)) >= len(held.points))[mass > 0]
        self.certifier.answer = replace(answer, proof=answer.proof | proof)
