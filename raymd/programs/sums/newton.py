"""Damped Newton steps for problems with sums. Each takes one pass over the samples.

The step solves a `Master`. One that does not gain enough is not taken, and leaves its tangents in
the master, as in a proximal bundle method. Every point and its multipliers go to the certifier.
"""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, largest, row_norms
from raymd.core.state import Answer
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.geometry.base import ConicGeometry
from raymd.methods import polish
from raymd.methods.base import CheckedSteps
from raymd.programs.proof import answers
from raymd.programs.proof.evidence import lost_tangents
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.queries import RayCheck
from raymd.programs.solving import exact, repair
from raymd.programs.solving.attempts import ATTEMPTS
from raymd.programs.solving.certifier import RowCertifier
from raymd.programs.solving.conic_form import ConicForm, Purpose
from raymd.programs.solving.frames import Coordinates, without_penalties
from raymd.programs.solving.tangents import Tangents
from raymd.programs.sums.damping import Damping
from raymd.programs.sums.master import Duals, Master
from raymd.programs.sums.memory import Memory
from raymd.programs.sums.minorants import Minorants, tangents
from raymd.programs.sums.sample import sum_sample
from raymd.programs.sums.totals import Focus
from raymd.programs.sums.verdicts import Verdicts
from raymd.programs.sums.visits import Visit, reaches, slopes, visited
from raymd.shards.shard import CONSTRAINTS, OBJECTIVE, Shards
from raymd.store.state_file import typed

_ENTRIES_A_STAGE, _LONGEST_STAGE = 1e8, 40
_ENOUGH = 0.02  # of the gain that the master foretold
_IDLE = 1e-7  # of the largest influence: a multiplier below it is a solver's noise
_PATIENCE = 6  # steps that are not taken, or a third as many that gain nothing
_BANDS_IN_VIEW = 1e5  # at most, in a length of the master: its solver must resolve one
_ROUGH_ACCURACY = 1e-5
_FAR = 1e3  # times the size of x
_RAY_FROM = 1e3  # lengths of the variables at the origin; a longer step may be along a ray


class Newton(CheckedSteps):
    rounds_per_stage = 1

    def __init__(
        self,
        outline: Outline,
        tol: float,
        memory: dict[str, Any],
        answer: Answer,
        shards: Shards,
        by_steps: bool,
    ) -> None:
        assert isinstance(outline.domain, ConicGeometry) and outline.sums
        self.outline, self.domain, self.layout = outline, outline.domain, outline.sums
        self.tol, self.shards, self.by_steps = tol, shards, by_steps
        self.domain_set = self.domain.conic_set(size := outline.dimension)
        self.counts = size // 2 + 8, 2 * size + 16  # of other rows that come in at a time
        if memory:
            self.kept = kept = copy.deepcopy(typed(memory, Memory))
            self.scaling = kept.sample.scaling(outline, kept.units)
            self.certifier = RowCertifier(self.scaling, kept.lengths, tol, answer, shards)
        else:
            self._begin(answer)
        self.verdicts = Verdicts(self.certifier, self.layout, self.kept, self._look)
        self.verdicts.reconsider()

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    @cached_property
    def _only_in_costs(self) -> Array:
        return self.kept.sample.only_in_costs(self.outline.dimension)

    def memory(self) -> dict[str, Any]:
        return vars(self.kept)

    def round_length(self, steps_so_far: int) -> int:
        entries = self.layout.samples * self.outline.dimension
        return int(
            min(max(_ENTRIES_A_STAGE / entries, 1), max(steps_so_far, 1) * 12, _LONGEST_STAGE)
        )

    def _begin(self, answer: Answer) -> None:
        x, sample = self.domain.project(answer.x), sum_sample(self.outline, self.shards.ask)
        self.scaling = scaling = sample.scaling(self.outline)
        lengths, is_piece = scaling.at(x).moves, self.layout.sides == OBJECTIVE
        self.certifier = RowCertifier(scaling, lengths, self.tol, Answer(x), self.shards)
        damping, prices = Damping.of(sample, lengths, x), self._warm_prices(answer)
        damping.is_exact = bool(x.any())  # a given start may lie among the kinks that matter
        prices = prices if prices.any() else is_piece / max(is_piece.sum(), 1)
        centre = self._visit(x, lengths, damping, prices, np.zeros(0, np.int64), None)
        plain = row_norms(LocalRows(centre.worst[OBJECTIVE], x).rows.linear.dense(len(x)) * lengths)
        slope = float(np.append(plain, slopes(centre.totals, lengths)[is_piece]).max()) or 1.0
        damping.begin(slope)
        held = [
            Tangents.at(pack, x).extended(Tangents.at(worst, x))
            for pack, worst in zip(sample.plain, centre.worst, strict=True)
        ]
        is_collinear = scaling.collinear(x, 1e-6) is not None
        figures = sample, scaling.units, lengths, is_collinear, damping, centre, held, prices
        self.kept = Memory(*figures, slope, np.zeros(0))
        none = [WeightedRows.of(PackedRows.empty())] * 2
        local = [LocalRows(side.pack, x) for side in none]
        values = centre.objective, centre.largest
        # An infeasible start that nobody chose gives way to any point that a step reaches.
        is_poor = centre.feasibility > self.tol and not damping.is_exact
        self.certifier.record(
            none, local, values, math.inf if is_poor else centre.feasibility, False
        )

    def _warm_prices(self, answer: Answer) -> Floats:
        prices = np.zeros(len(self.layout.sides))
        for side, name in enumerate(answers.SIDES if "objective_ids" in answer.proof else ()):
            slots, ids = self.layout.slots_of(side), answer.proof[f"{name}_ids"]
            prices[slots] = (self.layout.rows[slots, None] == ids) @ answer.proof[f"{name}_weights"]
        return prices

    def _visit(
        self,
        x: Floats,
        units: Floats,
        damping: Damping,
        prices: Floats,
        kept: Ints,
        last: Visit | None,
    ) -> Visit:
        prices = prices + np.bincount(self.layout.common, prices, len(prices))
        crowd = last.totals.in_band * damping.width / last.width if last else math.inf
        focus = Focus(units, prices, damping.width, damping.count * damping.is_exact, kept, crowd)
        return visited(self.scaling, self.shards.ask, x, focus, self.counts, self.tol)

    def _look(self, x: Floats, ids: Ints) -> Visit:
        """After a stall, sums without a price have near samples too."""
        kept, prices = self.kept, self.kept.prices.copy()
        if kept.stalls:
            prices[self._slots()] += 1e-200
        return self._visit(x, kept.lengths, kept.damping, prices, ids, kept.centre)

    def _step(self) -> None:
        kept, centre = self.kept, self.kept.centre
        sums = Minorants(self.layout, self._slots(), centre.x, centre.totals, centre.totals.near)
        master = Master([side.pack for side in kept.held], sums, kept.lengths)
        curvature = kept.damping.curvature(centre)
        if len(kept.ray):  # far out, any point looks feasible
            nearest = sp.diags_array(kept.slope / kept.lengths**2, format="csr")
            curvature = nearest if curvature is None else curvature + nearest
        form, found = self._solved(master, curvature)
        idleness = _PATIENCE
        if found.outcome == polish.SOLVED:
            idleness = self._move(master, form, found, curvature)
        elif found.outcome == polish.INFEASIBLE and self.scaling.beyond_the_data(centre.x).any():
            self._return_to_the_origin()  # `verify` could not rebuild a contradiction out there
        elif found.outcome == polish.INFEASIBLE:
            self.verdicts.refute(master, form.constraints_under(found.dual))
        elif found.outcome == polish.UNBOUNDED:
            idleness *= not self._follow(master, form.step_of(found.primal), insists=True)
        error = answers.error(self.answer)
        kept.idle = 0 if not idleness or error < kept.least_error / 2 else kept.idle + idleness
        kept.least_error = min(error, kept.least_error)
        if kept.idle >= _PATIENCE and not self.answer.verdict:
            self._change_the_set_up(found.outcome == polish.SOLVED)
            self.verdicts.reconsider()

    def _return_to_the_origin(self) -> None:
        self.kept.damping.weight = self.kept.damping.first_weight
        self.kept.centre = self._look(self.scaling.origin, np.zeros(0, np.int64))
        self._drop_far_tangents(has_moved=True)

    def _drop_far_tangents(self, has_moved: bool) -> None:
        """A sum's tangent has the rounding of its point, so one from afar says little. But where
        the limits drive the steps far out in vain, only such a one shows what is in the way."""
        reach = _FAR * np.maximum(np.abs(self.kept.centre.x), self.scaling.lengths_at_origin)
        for side, held in enumerate(self.kept.held):
            is_far = (np.abs(held.points) > reach).any(axis=1)
            if side == CONSTRAINTS and not has_moved and self.kept.centre.feasibility > self.tol:
                is_far &= lost_tangents(self.scaling, held.pack.ids, held.points)
            if (is_far := is_far & (self.layout.slots_at(side, held.pack.ids) >= 0)).any():
                self.kept.held[side] = held.select(np.flatnonzero(~is_far))

    def _change_the_set_up(self, may_widen: bool) -> None:
        kept = self.kept
        kept.idle, kept.stalls = 0, kept.stalls + 1
        if kept.stalls % (3 * len(ATTEMPTS)) == 0:
            obstacle = self.certifier.obstacle or "the steps gain nothing more"
            self.certifier.answer = answers.unsettled(self.answer, obstacle, self.tol)
        elif may_widen and kept.sample.is_kinked.any() and kept.damping.widens(kept.centre):
            kept.centre = self._look(kept.centre.x, kept.centre.totals.near.rows.pack.ids[:0])
        else:
            kept.attempt += 1
            kept.damping.relax()

    def _slots(self) -> Ints:
        """The sums that the master holds: those with a price, and the largest of the others."""
        kept, totals, chosen = self.kept, self.kept.centre.totals, []
        for side, scores in enumerate((totals.values, reaches(totals, kept.lengths))):
            if len(slots := self.layout.slots_of(side)):
                is_priced = kept.prices[slots] > 0
                count = int(is_priced.sum()) + 3 * self.outline.dimension + 30
                chosen.append(
                    slots[largest(slots, np.where(is_priced, np.inf, scores[slots]), count)]
                )
        return np.sort(np.concatenate(chosen))

    def _solved(self, master: Master, curvature: Any) -> tuple[ConicForm, polish.ExactSolution]:
        kept, x = self.kept, self.kept.centre.x
        attempt = ATTEMPTS[kept.attempt % len(ATTEMPTS)]
        zoom = attempt.zoom * min(1.0, _BANDS_IN_VIEW * kept.centre.width)
        lengths = master.lengths_of(self.scaling.at(x).moves * zoom)
        if (master.sides == CONSTRAINTS).any():
            lengths = master.balanced(lengths, self._only_in_costs)
        if attempt.penalties:
            lengths = without_penalties(master.local[0], lengths)
        collinear = None
        if kept.is_collinear and attempt.straighten != "none":
            collinear = self.scaling.collinear(x, 1e-6 if attempt.straighten == "all" else 1.0)
        frame = Coordinates.of(master.local[0], lengths, collinear, attempt.quantile)
        if curvature is not None:  # near a smooth optimum, the gradient is no measure
            bends = frame.hessian_in_units(curvature).diagonal()
            frame = frame._replace(price=max(frame.price, 1e-6 * float(np.median(bends))))
        goal = Purpose(lone=True, ignored=len(kept.ray) > 0)
        form = master.form(self.domain_set, frame, curvature, goal)
        solvers = [exact.by_steps] if self.by_steps else exact.solvers_for(form)
        accuracy = _ROUGH_ACCURACY if kept.is_rough else exact.FULL_ACCURACY
        for turn in range(len(solvers)):
            solver = solvers[(attempt.solver + turn) % len(solvers)]
            if (found := solver(form, accuracy, self.shards)).outcome != polish.FAILED:
                break
        return form, found

    def _move(
        self, master: Master, form: ConicForm, found: polish.ExactSolution, curvature: Any
    ) -> int:
        """Returns how idle that was."""
        kept, centre, size = self.kept, self.kept.centre, self.outline.dimension
        step = form.step_of(found.primal)
        sides = form.multipliers(found.dual, step)[0]
        duals = master.duals([side.multipliers for side in sides])
        level, step = master.level_at(step) * (not len(kept.ray)), step[: len(master.point)]
        expected = 0.0 if curvature is None else float(step[:size] @ (curvature @ step[:size])) / 2
        influences = repair.influences(master.local[1], sides[1].multipliers, master.lengths)
        penalty = 2 * influences[: len(influences) - len(master.owners)].sum() + kept.slope
        before = self._value(centre) + penalty * centre.distances.max()
        listed = master.listed(duals)
        if abs(self._value(centre) - level) <= self.tol * abs(before) or kept.idle:
            self.verdicts.judge(centre, master, duals, listed, form.frame)
        if self.answer.verdict:
            return 0

        x = self.domain.project(centre.x + step[:size])
        self._price(master, duals)
        kept.damping.aim(kept.sample, kept.lengths, centre, x)
        listed = master.undecided(listed)
        if not kept.damping.is_exact:  # the step has left them far behind
            listed = listed.select(np.zeros(0, np.int64))
        trial = self._look(x, listed.pack.ids)
        self.verdicts.judge(trial, master, duals, listed, form.frame)
        gain = before - self._value(trial) - penalty * trial.distances.max()
        terms = kept.prices @ centre.totals.tangents.sizes @ np.abs(x)
        noise = 4 * ROUNDING * (abs(before) + terms + form.frame.price)
        slots, is_rule = master.sums.slots, master.sides == CONSTRAINTS
        seen = (
            duals.sums[is_rule] @ trial.totals.values[slots[is_rule]] + self._value(trial) - level
        )
        seen += penalty * max(trial.distances[1] - centre.distances.max(), 0.0) - noise
        is_taken = seen <= 2 * expected or gain >= _ENOUGH * abs(before - level - expected)
        kept.damping.learn(centre, step[:size], expected, seen, is_taken)
        has_new_rows = self._hold(master, duals, trial, is_taken)
        kept.centre = trial if is_taken else centre
        self._drop_far_tangents(has_moved=is_taken)
        if is_taken and np.abs(step[:size] / self.scaling.lengths_at_origin).max() > _RAY_FROM:
            self._follow(master, step, insists=False)
        if has_new_rows or (is_taken and abs(gain) > max(self.tol * abs(before), noise)):
            return 0
        return _PATIENCE // 2 if is_taken else 1

    def _value(self, visit: Visit) -> float:
        return 0.0 if len(self.kept.ray) else visit.objective

    def _price(self, master: Master, duals: Duals) -> None:
        """A sum that has just lost its price keeps a little, and so its near samples."""
        kept, slots = self.kept, master.sums.slots
        prices = 1e-3 * kept.prices
        prices[slots] += duals.sums
        for side, (held, own) in enumerate(zip(kept.held, duals.held, strict=True)):
            owners = self.layout.slots_at(side, held.pack.ids)
            np.add.at(prices, owners[owners >= 0], own.weights[owners >= 0])
        influences = prices * slopes(kept.centre.totals, kept.lengths)
        kept.prices = np.where(influences >= _IDLE * influences.max(), prices, 0.0)

    def _hold(self, master: Master, duals: Duals, trial: Visit, is_taken: bool) -> bool:
        """Idle rows go, and those that the trial has shown come in. Whether other rows did."""
        kept, has_new_rows = self.kept, False
        left, kept.refusals = kept.centre if is_taken else trial, kept.refusals + (not is_taken)
        keeps_all = not is_taken or kept.refusals > _PATIENCE  # then the curvature is a poor guide
        for side, (held, own) in enumerate(zip(kept.held, duals.held, strict=True)):
            local, is_sum = (
                LocalRows(held.pack, trial.x),
                self.layout.slots_at(side, held.pack.ids) >= 0,
            )
            influences = repair.influences(local, own, kept.lengths)
            is_busy = influences > _IDLE * max(influences.max(initial=0.0), master.influence(duals))
            is_needed = keeps_all or (side == CONSTRAINTS and trial.feasibility > self.tol)
            scores = np.where(
                is_busy, np.inf, local.distances(kept.lengths) if side else local.values
            )
            stays = np.flatnonzero(is_busy | ~is_sum | is_needed)
            room = int(is_busy.sum()) + 8 * min(len(trial.x), 200) + 200
            held = held.select(np.sort(stays[largest(stays, scores[stays], room)]))
            grown = held.extended(Tangents.at(trial.worst[side], trial.x))
            has_new_rows |= len(grown.points) > len(held.points)
            if is_needed:
                slots = self.layout.slots_of(side)
                slots = slots[~left.totals.is_doubtful[slots]]
                values = left.totals.tangents.values[slots]
                above = np.flatnonzero(values > (0.0 if side else -np.inf))
                slots = slots[above[largest(above, values[above], self.counts[0])]]
                affine = left.totals.tangents.at(slots)
                cuts = tangents(
                    self.layout.rows[slots], left.x, affine.lowered(left.x), affine.gradients
                )
                grown = grown.extended(Tangents.at(cuts, left.x))
            kept.held[side] = grown
        return has_new_rows

    def _follow(self, master: Master, step: Floats, insists: bool) -> bool:
        """Checks a direction on all rows. Whether it is a ray, or brings other rows in."""
        kept, size = self.kept, self.outline.dimension
        ray = self.verdicts.ray_near(master, step)
        if len(kept.ray) or (ray is None and not insists):
            return False
        ray = -self.domain.unbounded_part(-(step if ray is None else ray)[:size])
        found = self.shards.ask(RayCheck(ray, kept.lengths, self.counts))
        if ray.any() and max(side.score for side in found) <= 0:
            kept.ray, kept.prices = ray, 0 * kept.prices
            self._return_to_the_origin()
            return True
        count = sum(len(held.points) for held in kept.held)
        for side, pack in enumerate(own.pack for own in found):
            others = pack.select(np.flatnonzero(self.layout.slots_at(side, pack.ids) < 0))
            kept.held[side] = kept.held[side].extended(Tangents.at(others, kept.centre.x))
        return sum(len(held.points) for held in kept.held) > count
