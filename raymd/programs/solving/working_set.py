"""The primal-dual method's working set for rows held as matrices."""

import math
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, largest
from raymd.core.state import OPTIMAL, Answer
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.methods import polish
from raymd.methods.base import WorkingSet
from raymd.programs.proof import answers
from raymd.programs.proof.collinearity import RESOLVED, Collinearity
from raymd.programs.proof.local import ROUNDING, LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.optimality import collinear_words
from raymd.programs.proof.scales import Gauge
from raymd.programs.proof.units import Units
from raymd.programs.queries import RayCheck, Sample, Scan, ScanResult, Take
from raymd.programs.solving import exact, halpern, repair
from raymd.programs.solving.certifier import Certifier
from raymd.programs.solving.conic_form import ConicForm, Goal
from raymd.programs.solving.factors import Roots
from raymd.programs.solving.frames import Frame, without_penalties
from raymd.shards.shard import Shards

_REMEMBERED = (
    "x auxiliaries domain_duals sigma motion ray rounds step_lengths price work metric attempt "
    "accuracy relaxed interior depth level is_collinear far_apart"
)
_CHEAP_SOLVE = 1.0  # seconds, by `exact.cost_of`
_ENTRIES_A_SECOND = 7e8
_NEW_FRAME = 30.0  # the steps keep their units until the lengths are off by this factor
_DENSE_METRIC_UP_TO = 600  # variables
_FAR_OFF = 1.0  # a violation, in lengths, at which the first steps' point is not worth a check
_FREE = 1e3  # lengths from the nearest bound
_LOOSE_CURVES = 1e-6  # a solver counts on curvature only where no row holds x
_DROPPING_ROUNDS = 20  # rough solves let idle rows go only this long, so that rows cannot cycle
_ROUGH = 5e-3  # the accuracy of a solve while many rows still come in
_ALLOWANCE = 0.02  # of tol, for rows that miss each other by too little to prove it
_RUNAWAY = 1e7  # lengths; an interior-point solution further off is taken for a ray


class _Attempt(NamedTuple):
    """One way to solve the rows held. Each that brings no row and no verdict is followed by the next."""

    solver: int = 0
    zoom: float = 1.0
    quantile: float = 0.25  # of the changes of f, for its unit
    straighten: str = "free"  # collinear columns: those that are `free`, `all` or `none`
    relaxed: bool = False
    penalties: bool = False  # whether to expect some that are not paid


_ATTEMPTS = (
    _Attempt(),
    _Attempt(quantile=0),
    _Attempt(penalties=True),
    _Attempt(zoom=1e-4),
    _Attempt(solver=1, straighten="none"),
    _Attempt(straighten="all", relaxed=True),
    _Attempt(solver=1, penalties=True, relaxed=True),
    _Attempt(zoom=1e5, quantile=1, straighten="all"),
    _Attempt(solver=2, quantile=1),
    _Attempt(penalties=True, straighten="none"),
    _Attempt(penalties=True, zoom=1e-4, quantile=0),
    _Attempt(zoom=1e-7, quantile=0),
)


class RowWorkingSet(WorkingSet):
    """Once `ray` is known to pass all rows, the objective is dropped to find a feasible point."""

    steps_before_polish = 1
    solves_per_stage = 16

    x: Floats
    auxiliaries: Floats  # of the domain's conic description
    domain_duals: Floats
    sides: list[WeightedRows]  # pieces, then constraints

    def __init__(
        self, outline: Outline, tol: float, memory: dict[str, Any], answer: Answer, shards: Shards
    ) -> None:
        self.outline, self.tol, self.shards = outline, tol, shards
        self.totals = outline.pieces, outline.constraints
        known = Units(memory["units"], memory["groups"]) if "units" in memory else None
        self.gauge = Gauge(
            outline, shards.ask(Sample(self.totals, np.zeros(outline.dimension))), known
        )
        self.domain = self.gauge.domain
        self.domain_set = self.domain.conic_set(outline.dimension)
        self.roots: Roots = {}
        self.is_exact = self.was_rough = self.has_moved = False
        self.drift: Floats | None = None  # the last move of x, which may be a ray
        self.dual_drift: WeightedRows | None = None  # likewise, towards a contradiction
        self.added = 0
        if known:
            self._recall(memory)
        else:
            self._begin(memory.get("x", answer.x))
        self.frame = Frame(self.step_lengths, None, self.price)  # of the last move
        self.certifier = Certifier(self.gauge, self.scan_units, tol, answer, shards)
        if not known and "objective_slopes" in answer.proof:  # stored by format version 1
            self.sides = answers.from_arrays(
                answer.proof, shards.ask(Take(answers.ids_in(answer.proof), self.x))
            )
            self._take_in(self._scan(answer.x, (-math.inf, -math.inf), first=True))
            self.certifier.offer(answer.x, self.sides, self.frame, answer.polished, (0, 0))
        self.rounds_per_stage = 6 if self.work else 1

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _REMEMBERED.split()}
        units = {"units": self.gauge.units.sizes, "groups": self.gauge.units.groups}
        return own | units | {"scan_units": self.scan_units} | answers.as_arrays(self.sides)

    def round_length(self, steps_so_far: int) -> int:
        return min(max(60, steps_so_far // 12), 4000)

    def step(self, count: int) -> None:
        local, lengths = self._local(), self.gauge.at(self._inside()).moves
        if np.abs(np.log(lengths / self.step_lengths)).mean() > math.log(_NEW_FRAME):
            self.step_lengths, self.price = (
                lengths,
                Frame.of(local[0], lengths, self._collinear(), 0.5).price,
            )
            self.sigma, self.motion = 1.0, math.inf
        collinear = self._collinear() if self.work else None
        form = self._form(local, Frame(self.step_lengths, collinear, self.price))
        if self.work and (self.metric < 0 or self.rounds & (self.rounds - 1) == 0):
            self.metric = self._metric_for(form)
        z = np.concatenate([np.zeros(len(self.x)), self.auxiliaries, [0.0]]) / form.units
        z[-1] = (
            (self.level - form.top) / self.price
            if form.has_level and math.isfinite(self.level)
            else 0.0
        )
        y = form.dual([side.multipliers for side in self.sides], self.domain_duals)
        stepped = halpern.take_steps(
            form, z, y, self.sigma, self.motion, max(self.metric, 0), count, self.shards.check_time
        )
        self.frame = form.frame
        self.sigma, self.motion = stepped.sigma, stepped.motion
        self.work += stepped.work / _ENTRIES_A_SECOND
        before = self.x
        self._move_to(form, stepped.z, stepped.y)
        self.drift = self.x - before
        self.dual_drift = self._constraints_under(form, stepped.drift)
        self.steps_taken += count

    def exchange(self) -> int:
        self.rounds += 1
        if self.answer.verdict not in (None, OPTIMAL):
            return 0
        if self.is_exact and not self.has_moved:
            self.added = 0 if self.drift is None else self._follow(self.drift)
            return self.added
        x = self._inside()
        local = [LocalRows(side.pack, x) for side in self.sides]
        found = self._scan(x, (float(local[0].values.max()), 0.0))
        if len(self.ray):
            found[0] = found[0]._replace(pack=PackedRows.empty())
        self.scanned = found
        if not self.is_exact or (self.was_rough and self.rounds < _DROPPING_ROUNDS):
            self._drop_idle_rows(local)
        self.added = self._take_in(found)
        if not self.is_exact and not len(self.ray):
            self._note_if_feasible(x, found)
        return self.added

    def certify(self) -> None:
        if self.answer.verdict not in (None, OPTIMAL):
            return
        x = self._inside()
        if self.is_exact and not self.has_moved:
            return
        if self.is_exact and self.added > len(x) // 8 and not len(self.ray):
            self._note_if_feasible(x, self.scanned)
            return
        if self.rounds <= 1 and not self.is_exact and not len(self.ray):
            if self.scanned[1].value <= 0 and self.certifier.note(
                x, self.sides, self.scanned, False
            ):
                return
            if self.rounds and self.scanned[1].score > _FAR_OFF:
                return
        if len(self.ray):
            found = self.certifier.offer_ray(
                x, self.ray, self.relaxed, self.frame, self.is_exact, self._counts()
            )
        else:
            found = self.certifier.offer(x, self.sides, self.frame, self.is_exact, self._counts())
        if self.answer.verdict:
            return
        self.added += self._take_in(found[1:], first_side=1)
        if not self.is_exact:
            self._look_further(found[1].score > self.tol)

    def polish_pays(self) -> bool:
        if self.answer.verdict and self.answer.polished:
            return False
        cost = (
            exact.cost_of(self._form(self._local(), Frame(self.step_lengths, None, self.price)))
            if self.outline.dimension > 64
            else 0.0
        )
        return cost <= max(_CHEAP_SOLVE, 8 * self.work)

    def solve_exactly(self) -> bool:
        # The first round of steps only gathers rows, and may have gone anywhere.
        self.x = self.answer.x if self.rounds == 1 and not len(self.ray) else self._inside()
        attempt, local = _ATTEMPTS[self.attempt], self._local()
        lengths = self.gauge.at(self.x).moves * attempt.zoom
        if attempt.penalties:
            lengths = without_penalties(local[0], lengths)
        frame = Frame.of(local[0], lengths, self._collinear(attempt.straighten), attempt.quantile)
        form = self._form(local, frame, attempt.relaxed)
        solvers = exact.solvers_for(form)
        solver = solvers[attempt.solver % len(solvers)]
        found = solver(form, self.accuracy, self.shards.check_time)
        self.is_exact, self.drift = True, None
        self.was_rough = self.accuracy > exact.FULL_ACCURACY and solver is exact.solve_dense
        if (
            found.outcome == polish.SOLVED
            and solver is not exact.by_highs
            and np.abs(found.primal).max() > _RUNAWAY
        ):
            found = found._replace(outcome=polish.UNBOUNDED)
        self.has_moved = found.outcome == polish.SOLVED
        if self.has_moved:
            self.frame = frame
            self._move_to(form, found.primal, found.dual)
        elif found.outcome == polish.UNBOUNDED:
            self.drift = form.step_of(found.primal)[: len(self.x)]
        elif found.outcome == polish.INFEASIBLE:
            rough = self._constraints_under(form, found.dual)
            proven = self.certifier.offer_contradiction(self.x, rough, True) is not None
            if not (proven or self.was_rough):  # the feasible points may lie far along a valley
                self.relaxed, self.far_apart = self.far_apart or not self.is_collinear, True
        return True

    def another_solve_may_help(self, added: int, solves: int) -> bool:
        self.accuracy = (
            _ROUGH if added > self.outline.dimension // 8 and solves < 40 else exact.FULL_ACCURACY
        )
        self.attempt += not (added or self.was_rough)
        if self.attempt < len(_ATTEMPTS):
            return solves < 400
        collinear = self.gauge.collinear(self._inside(), 1.0)
        obstacle = (
            collinear_words(collinear.least)
            if collinear and collinear.least < RESOLVED
            else self.certifier.obstacle
        )
        if obstacle and not self.answer.verdict:
            self.certifier.answer = answers.unsettled(self.answer, obstacle, self.tol)
        return False

    def clean_up(self) -> None:
        self.accuracy = exact.FULL_ACCURACY
        for _ in range(0 if self.answer.polished else 5):
            self.solve_exactly()
            self.exchange()
            self.certify()
            if self.answer.polished or not self.added:
                return

    def _begin(self, x: Floats) -> None:
        self.x, self.ray = self.domain.project(x), np.zeros(0)
        self.sigma, self.motion, self.work, self.metric = 1.0, math.inf, 0.0, -1
        self.rounds, self.attempt, self.relaxed, self.level = 0, 0, False, math.nan
        self.interior, self.depth, self.far_apart = self.x, 0.0, False
        self.scan_units = self.step_lengths = self.gauge.at(self.x).moves
        self.is_collinear = self.gauge.collinear(self.x, _LOOSE_CURVES) is not None
        self.auxiliaries = np.zeros(self.domain_set.matrix.shape[1] - len(x))
        self.domain_duals = np.zeros(len(self.domain_set.offset))
        self.sides = [WeightedRows.of(PackedRows.empty())] * 2
        self.scanned = self._scan(self.x, (-math.inf, -math.inf), first=True)
        held = self._take_in(self.scanned)
        self.accuracy = _ROUGH if held < sum(self.totals) else exact.FULL_ACCURACY
        self.price = Frame.of(
            LocalRows(self.sides[0].pack, self.x), self.step_lengths, None, 0.5
        ).price

    def _recall(self, memory: dict[str, Any]) -> None:
        for name in (*_REMEMBERED.split(), "scan_units"):
            setattr(self, name, memory[name])
        self.sides = answers.from_arrays(
            memory, self.shards.ask(Take(answers.ids_in(memory), self.x))
        )

    def _local(self) -> list[LocalRows]:
        return [LocalRows(side.pack, self.x) for side in self.sides]

    def _collinear(self, straighten: str = "free") -> Collinearity | None:
        """Straightening fills the matrix, and harms where bounds or curves hold x already."""
        if not self.is_collinear or straighten == "none":
            return None
        x = self._inside()
        if straighten == "all" or self.far_apart:
            return self.gauge.collinear(x, _LOOSE_CURVES)
        return self.gauge.collinear(
            x, 1.0, np.minimum(*self.domain.room(x)) > _FREE * self.gauge.at(x).moves
        )

    def _form(self, local: list[LocalRows], frame: Frame, rounded: bool = False) -> ConicForm:
        goal = Goal(lone=self.outline.pieces == 1, ignored=len(self.ray) > 0)
        allowance: Floats | float = (
            ROUNDING / 8 * local[1].terms if rounded or self.relaxed else 0.0
        )
        if self.relaxed:
            allowance += (
                _ALLOWANCE * self.tol * local[1].sizes(self.gauge.at(self._inside()).lengths)
            )
        return ConicForm(local, goal, self.domain_set, frame, self.roots, allowance)

    def _metric_for(self, form: ConicForm) -> int:
        if (
            exact.is_dense(form)
            and form.width <= _DENSE_METRIC_UP_TO
            and len(form.lines.values) > 0.2 * form.width * len(form.offset)
        ):
            return halpern.DENSE
        entries = exact.factor_entries(form)
        affordable = entries <= max(3e5, 8 * len(form.lines.values)) and entries**2 <= 2e8 * (
            form.width + len(form.offset)
        )
        return halpern.SPARSE if affordable else halpern.DIAGONAL

    def _move_to(self, form: ConicForm, z: Floats, y: Floats) -> None:
        step, size = form.step_of(z), len(self.x)
        multipliers, self.domain_duals = form.multipliers(y, step)
        self.x, self.auxiliaries = self.x + step[:size], step[size:-1]
        self.level = form.top + float(step[-1])
        self.sides = [
            side._replace(multipliers=new)
            for side, new in zip(self.sides, multipliers, strict=True)
        ]

    def _constraints_under(self, form: ConicForm, y: Floats) -> WeightedRows:
        return self.sides[1]._replace(multipliers=form.multipliers(y, 0 * form.units)[0][1])

    def _inside(self) -> Floats:
        return self.domain.project(self.x)

    def _counts(self) -> tuple[int, int]:
        size = self.outline.dimension
        return max(size // 2, 16), max(size + 2 * min(size, 100), 32)

    def _holds_all(self, side: int) -> bool:
        return self.totals[side] <= 3 * self.outline.dimension + 100

    def _scan(
        self, x: Floats, floors: tuple[float, float], first: bool = False
    ) -> list[ScanResult]:
        counts = list(self._counts())
        if first:
            counts = [
                self.totals[side] if self._holds_all(side) else 2 * counts[side] for side in (0, 1)
            ]
        strides = [
            max(1, m // (8 * count + 1)) for m, count in zip(self.totals, counts, strict=True)
        ]
        held = np.sort(self.sides[0].pack.ids), np.sort(self.sides[1].pack.ids)
        return self.shards.ask(
            Scan(x, self.scan_units, (counts[0], counts[1]), held, floors, (strides[0], strides[1]))
        )

    def _take_in(self, found: list[ScanResult], first_side: int = 0) -> int:
        added = 0
        for side, result in enumerate(found, first_side):
            new = np.flatnonzero(~np.isin(result.pack.ids, self.sides[side].pack.ids))
            self.sides[side] = self.sides[side].extended(result.pack.select(new))
            added += len(new)
        return added

    def _drop_idle_rows(self, local: list[LocalRows]) -> None:
        """The slackest rows without a multiplier go. The room grows, so that rows cannot cycle."""
        size = self.outline.dimension
        for side, held in enumerate(self.sides):
            busy = (
                repair.influences(local[side], held.multipliers, self.frame.lengths)
                > self.is_exact * _ROUGH * self.frame.price
            )
            room = np.count_nonzero(busy) + (size // 4 + 8) * (1 + side) * (1 + self.rounds // 8)
            if len(held.mass) <= room or self._holds_all(side):
                continue
            values = local[side].values
            if side:
                values = values / (sum(local[side].slopes_and_curvatures(self.scan_units)) + 1e-300)
            kept = largest(held.pack.ids, np.where(busy, np.inf, values), int(room))
            self.sides[side] = held.select(np.sort(kept))

    def _note_if_feasible(self, x: Floats, found: list[ScanResult]) -> None:
        """A scan shows f and g at no further cost, so a better feasible point is never lost."""
        if found[1].score < self.depth:
            self.interior, self.depth = x, found[1].score
        if (
            found[1].value <= 0
            and not self.answer.verdict
            and (self.answer.objective is None or found[0].value < self.answer.objective)
        ):
            self.certifier.note(x, self.sides, found, self.is_exact)

    def _look_further(self, violated: bool) -> None:
        """The steps of a problem without a solution drift along the evidence for that."""
        x = self._inside()
        if violated and self.dual_drift is not None:
            for rough in (self.dual_drift, self.sides[1]):
                if self.certifier.offer_contradiction(x, rough, False) is not None:
                    return
        if (
            self.drift is not None
            and not len(self.ray)
            and repair.is_nearly_a_ray(
                [rows.rows for rows in self._local()], self.drift, self.step_lengths
            )
        ):
            self._follow(self.drift, take_rows=False)
        if violated and self.depth < 0 and not len(self.ray) and self.drift is not None:
            # By convexity this much of the way to an interior point is feasible.
            share = min(1.0, 1.001 * self.scanned[1].score / (self.scanned[1].score - self.depth))
            if share > 0:
                self.certifier.offer(
                    x + share * (self.interior - x), self.sides, self.frame, False, (0, 0)
                )

    def _follow(self, direction: Floats, take_rows: bool = True) -> int:
        """Check a direction on all rows. Rows that block it come in; if none does, it is a ray."""
        ray = repair.passing_ray(
            [side.pack for side in self.sides],
            direction,
            self.gauge.at(self._inside()).moves,
            self.domain,
        )
        if ray is None and take_rows:
            ray = -self.domain.unbounded_part(-direction)
        if ray is None or not ray.any() or len(self.ray):
            return 0
        found = self.shards.ask(RayCheck(ray, self.scan_units, self._counts()))
        if max(result.score for result in found) > 0:
            return self._take_in(found)
        self.ray, self.x = ray, self.domain.project(np.zeros(len(ray)))
        self.sigma, self.motion, self.domain_duals = 1.0, math.inf, 0 * self.domain_duals
        self.sides = [WeightedRows.of(side.pack) for side in self.sides]
        return 1
