"""A problem stated as arrays or callbacks, as the methods see it."""

import math
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.core.options import PAPER_METHODS, Options
from raymd.core.state import LIMIT, OPTIMAL, Answer
from raymd.families.outline import Outline
from raymd.methods.base import Model, StepSums, WorkingSet
from raymd.programs.proof import answers
from raymd.programs.solving.cutting_planes import CuttingPlanes
from raymd.programs.solving.working_set import RowWorkingSet
from raymd.programs.sums.as_rows import SumsAsRows
from raymd.programs.sums.newton import Newton
from raymd.shards.queries import Top
from raymd.shards.shard import Shards

DEFAULT_TOL = 1e-6

_SUMS_MARGIN = 2.0  # `verify` adds the same terms in another order, which can move a residual


class ProgramModel(Model):
    def __init__(
        self, outline: Outline, options: Options, margin: float = 1.0, is_search: bool = False
    ) -> None:
        """The steps aim `margin` times below the tolerance. A search is that for a near point."""
        self.is_search = is_search
        self.has_newton_steps = bool(outline.sums) and options.method in ("auto", "primal-dual")
        self.solves_by_steps = options.method == "primal-dual"
        if outline.sums:
            self.completion, self.auto_name = SumsAsRows(outline.sums), "newton"
            outline = outline._replace(has_callbacks=not self.has_newton_steps)
        self.outline = outline
        self.tol = options.tol or DEFAULT_TOL
        self.aim = self.tol / max(margin, _SUMS_MARGIN if self.has_newton_steps else 1.0)
        self.by_paper = options.method in PAPER_METHODS
        if outline.has_callbacks or outline.sums:
            self.usual_step_limit = 5000 + 200 * outline.dimension

    def opening(self, x: Floats) -> Answer:
        return Answer(x)

    def stands(self, answer: Answer) -> bool:
        if self.by_paper or answer.verdict is None:
            return True
        if answer.verdict == OPTIMAL and answers.error(answer) > self.tol:
            return False
        return answers.is_current(answer) and answer.verdict != LIMIT

    def working_set(self, memory: dict[str, Any], answer: Answer, shards: Shards) -> WorkingSet:
        if self.has_newton_steps:
            found: Any = Newton(
                self.outline, self.aim, memory, answer, shards, self.solves_by_steps
            )
        else:
            kind = CuttingPlanes if self.outline.has_callbacks else RowWorkingSet
            found = kind(self.outline, self.aim, memory, answer, shards)
        found.certifier.stated_tol, found.certifier.is_search = self.tol, self.is_search
        return found

    def assess(self, x: Floats, sums: StepSums, answer: Answer, shards: Shards) -> Answer:
        pieces, constraints = shards.ask(Top(x, (1, 1)))
        largest = float(constraints.values.max(initial=-math.inf))
        estimates: dict[str, Any] = {}
        tables = (sums.piece_ids, sums.pieces), (sums.constraint_ids, sums.constraints)
        for name, (ids, table) in zip(answers.SIDES, tables, strict=True):
            signed = table[:, 0] / (sums.productive or math.inf)
            estimates |= {
                f"{name}_ids": ids,
                f"{name}_weights": np.maximum(signed, 0.0),
                f"{name}_lower": np.maximum(-signed, 0.0),
            }
        return Answer(
            x,
            objective=float(pieces.values[0]),
            max_violation=max(largest, 0.0),
            proof=estimates,
            details={"max_constraint": largest if math.isfinite(largest) else None},
        )
