"""The primal-dual method's working set for rows held as matrices."""

from typing import Any

from raymd.core.arrays import Floats
from raymd.core.state import OPTIMAL, Answer
from raymd.families.outline import Outline
from raymd.methods import polish
from raymd.methods.base import WorkingSet
from raymd.programs.proof import answers
from raymd.programs.proof.collinearity import RESOLVED
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.optimality import collinear_words
from raymd.programs.solving import exact, repair
from raymd.programs.solving.active_rows import ActiveRows
from raymd.programs.solving.attempts import ATTEMPTS, ROUGH
from raymd.programs.solving.certifier import RowCertifier
from raymd.programs.solving.frames import Coordinates
from raymd.programs.solving.stepper import Stepper
from raymd.shards.shard import Shards

_CHEAP_SOLVE = 1.0  # seconds, by `exact.cost_of`; a dearer one waits until the steps have earned it
_SOLVE_OVER_STEPS = 16
_DROPPING_ROUNDS = 20  # rough solves let idle rows go only this long
_ROUGH_SOLVES, _MOST_SOLVES = 40, 400
_ALLOWANCE = 0.02  # of tol, for rows that miss each other by too little to prove it
_FAR_OFF = 1.0  # a violation, in lengths, at which the first steps' point is not worth a check


class RowWorkingSet(WorkingSet):
    steps_before_polish = 1
    solves_per_stage = 16

    def __init__(
        self, outline: Outline, tol: float, memory: dict[str, Any], answer: Answer, shards: Shards
    ) -> None:
        x = memory.get("x", answer.x)
        memory = memory if "stepper" in memory else {}  # format version 1 kept other things
        # A warm start, or format version 1.
        earlier = answer.proof if not memory and "objective_slopes" in answer.proof else None
        self.active = active = ActiveRows(outline, memory, x, shards, earlier)
        self.stepper = Stepper(**memory["stepper"]) if memory else Stepper.of(active)
        self.certifier = RowCertifier(active.scaling, active.scan_units, tol, answer, shards)
        self.tol, self.rounds_per_stage = tol, 6 if self.stepper.work else 1
        self.attempt: int = memory.get("attempt", 0)
        self.rough: bool = memory.get("rough", not active.holds_all)
        # The deepest interior point seen, and its largest score.
        self.interior, self.depth = memory.get("interior", active.x), memory.get("depth", 0.0)
        # Of an exact solve, when so many rows were active.
        self.cost, self.costed = memory.get("cost", 0.0), memory.get("costed", 0)
        self.is_exact = self.was_rough = self.has_moved = False
        self.added = 0
        self.drift: Floats | None = None  # the last move of x, which may be a ray
        self.dual_drift: WeightedRows | None = None  # likewise, towards a contradiction
        if earlier:
            self.steps_before_polish = 0  # they would only lose the rows that it brings
            frame = Coordinates(self.stepper.lengths, None, self.stepper.price)
            self.certifier.offer(
                active.domain.project(answer.x), active.sides, frame, answer.polished
            )

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name)
            for name in ("attempt", "rough", "interior", "depth", "cost", "costed")
        }
        return own | self.active.memory() | {"stepper": dict(vars(self.stepper))}

    def round_length(self, steps_so_far: int) -> int:
        return min(max(60, steps_so_far // 12), 4000)

    def step(self, count: int) -> None:
        self.drift, self.dual_drift = self.stepper.round(self.active, count)
        self.steps_taken += count

    def exchange(self) -> int:
        active = self.active
        active.rounds += 1
        if self.is_exact and not self.has_moved:
            self.added = 0 if self.drift is None else active.follow(self.drift, insist=True)
        elif self.is_exact:
            self.added = active.exchange(
                ROUGH if self.was_rough and active.rounds < _DROPPING_ROUNDS else None
            )
        else:
            self.added = active.exchange(0.0)
            self._note_if_better()
        return self.added

    def certify(self, is_last: bool = False) -> None:
        active, cleaning = self.active, self.is_exact and self.answer.verdict == OPTIMAL
        if (self.answer.verdict and not cleaning) or not self._is_worth_a_check():
            return
        if len(active.ray):
            found = self.certifier.offer_ray(
                active.inside, active.ray, active.frame, self.is_exact, active.counts
            )
        else:
            found = self.certifier.offer(
                active.inside, active.sides, active.frame, self.is_exact, active.counts
            )
        if not self.answer.verdict:
            self.added += active.take_in(found, pieces=False)
            if not self.is_exact and self.drift is not None:
                self._look_further(self.drift, violated=found[1].score > self.tol)

    def polish_pays(self) -> bool:
        active, work = self.active, self.stepper.work
        if self.answer.verdict and (self.answer.polished or not work):
            return False
        if active.outline.dimension <= exact.ALWAYS_DENSE_WIDTH:
            return True
        count = len(active.sides[0].mass) + len(active.sides[1].mass)
        if not 0.8 * self.costed <= count <= 1.2 * self.costed:
            frame = Coordinates(self.stepper.lengths, None, self.stepper.price)
            self.cost, self.costed = exact.cost_of(active.form(active.local(), frame)), count
        # After a verdict the solve only adds digits, so it may at most double the time.
        return self.cost <= max(
            _CHEAP_SOLVE, work * (1 if self.answer.verdict else _SOLVE_OVER_STEPS)
        )

    def solve_exactly(self) -> bool:
        active = self.active
        # The first round of steps only gathers rows, and may have gone anywhere.
        active.x = self.answer.x if active.rounds == 1 and not len(active.ray) else active.inside
        is_first = not (self.is_exact or self.attempt)
        is_far_on_a_ray = len(active.ray) and active.scaling.beyond_the_data(active.x).any()
        if is_far_on_a_ray or (is_first and active.scaling.is_lost(active.x)):
            active.x = active.scaling.origin  # a solve from out there would stay, and lose digits
        form, found, self.was_rough = ATTEMPTS[self.attempt].make(active, self.rough)
        self.is_exact, self.has_moved, self.drift = True, found.outcome == polish.SOLVED, None
        if self.has_moved:
            active.move_to(form, found.primal, found.dual)
        elif found.outcome == polish.UNBOUNDED:
            self.drift = form.step_of(found.primal)[: len(active.x)]
        elif found.outcome == polish.INFEASIBLE and not self.answer.verdict:
            proof = self.certifier.offer_contradiction(
                active.x, form.constraints_under(found.dual), True
            )
            if proof is None and not self.was_rough:
                active.allowance = (
                    _ALLOWANCE * self.tol * (active.far_apart or not active.is_collinear)
                )
                active.far_apart = True
        return True

    def another_solve_may_help(self, added: int, solves: int) -> bool:
        """Rows that the check brought in count too."""
        self.rough = self._many_came_in() and solves < _ROUGH_SOLVES
        self.attempt += not (self.added or self.was_rough)
        if self.attempt < len(ATTEMPTS):
            return solves < _MOST_SOLVES
        collinear, obstacle = (
            self.active.scaling.collinear(self.answer.x, 1.0),
            self.certifier.obstacle,
        )
        if collinear and collinear.least < RESOLVED:
            obstacle = collinear_words(collinear.least)
        if obstacle and not self.answer.verdict:
            self.certifier.answer = answers.unsettled(self.answer, obstacle, self.tol)
        return False

    def clean_up(self) -> None:
        self.rough = False
        for _ in range(0 if self.answer.polished else 5):
            self.solve_exactly()
            self.exchange()
            self.certify()
            if self.answer.polished or not self.added:
                return

    def _many_came_in(self) -> bool:
        return self.added > self.active.outline.dimension // 8

    def _is_worth_a_check(self) -> bool:
        """The scan just made shows most points to be far from optimal, at no further cost."""
        if self.is_exact and not self.has_moved:
            return False
        if len(self.active.ray):
            return True
        if self.is_exact and self._many_came_in():
            self._note_if_better()
            return False
        if self.is_exact or self.active.rounds != 1:
            return True
        worst = self.active.scanned[1]
        return worst.score <= _FAR_OFF and (
            worst.value > 0 or self.answer.objective != self.active.scanned[0].value
        )

    def _note_if_better(self) -> None:
        """So that a stopped run has its best feasible point, or else its least violated."""
        active, (pieces, constraints) = self.active, self.active.scanned
        if constraints.score < self.depth:
            self.interior, self.depth = active.inside, constraints.score
        answer, violation = self.answer, max(constraints.value, 0.0)
        is_better = answer.objective is None or (
            (violation, pieces.value) < (answer.max_violation or 0.0, answer.objective)
        )
        if is_better and not (answer.verdict or len(active.ray)):
            self.certifier.note(active.inside, active.sides, active.scanned, self.is_exact)

    def _look_further(self, drift: Floats, violated: bool) -> None:
        """The steps of a problem without a solution drift along the evidence for that."""
        active, x, score = self.active, self.active.inside, self.active.scanned[1].score
        for rough in (self.dual_drift, active.sides[1]) if violated else ():
            if rough and self.certifier.offer_contradiction(x, rough, False) is not None:
                return
        if len(active.ray):
            return
        if violated and self.depth < 0 < score:
            # By convexity this much of the way to an interior point is feasible.
            share = min(1.0, 1.001 * score / (score - self.depth))
            self.certifier.offer(x + share * (self.interior - x), active.sides, active.frame, False)
        if repair.is_nearly_a_ray(
            [rows.rows for rows in active.local()], drift, self.stepper.lengths
        ):
            active.follow(drift, insist=False)
            if len(active.ray):
                self.stepper = Stepper(
                    active.scan_units,
                    self.stepper.price,
                    metric=self.stepper.metric,
                    work=self.stepper.work,
                )
