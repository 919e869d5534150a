"""Problems stated as arrays or callbacks, as a run sees them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from raymd.checker.audit import Audit
from raymd.core.arrays import Floats
from raymd.core.options import PAPER_METHODS, Options
from raymd.core.state import Answer
from raymd.families.base import Family
from raymd.families.callback import Callback
from raymd.families.dense_kernels import load_kernel
from raymd.families.linear import Linear
from raymd.families.norms import Norms
from raymd.families.saving import restored
from raymd.families.sums import HINGE, Sum
from raymd.formats.programs import read_program
from raymd.geometry.saved import domain_from_json
from raymd.methods.base import Method
from raymd.problems.kind import Ask, Kind, Size, Tables
from raymd.problems.problem import Problem
from raymd.programs.method import ProgramMethod
from raymd.programs.model import DEFAULT_TOL, ProgramModel
from raymd.programs.nearest import NearestPoint
from raymd.programs.presolve.folding import Folding
from raymd.programs.solving.pieces import MOST_PIECES
from raymd.programs.tables import program_tables, proof_in
from raymd.shards.pool import LocalPool
from raymd.shards.queries import Census, Prepare
from raymd.shards.seat import Seating
from raymd.shards.shard import Query, placements
from raymd.store.folder import Folder

_WIDE, _FLOPS_A_SECOND = 200, 3e10  # with fewer variables a Gram matrix takes about a round
_STEPS_TO_SOLVE_AGAIN = 100_000
_FOLDED_MARGIN = 10  # the residuals grow when the folded variables add their lengths


class ProgramKind(Kind):
    name = Problem.kind

    exact_solver = "clarabel"

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self._method = problem, options.method
        with np.errstate(all="ignore"):
            self.folding = (
                Folding.of(problem) if options.presolve and options.method == "auto" else None
            )
        self.rows, self.is_presolved = (
            self.folding.problem if self.folding else problem,
            bool(self.folding),
        )
        self.model = ProgramModel(
            self.rows.outline(), options, _FOLDED_MARGIN if self.folding else 1.0
        )

    @staticmethod
    def read_file(path: Path, suffix: str) -> Problem:
        return read_program(path, is_lp=suffix == ".lp")

    @staticmethod
    def read_saved(manifest: dict[str, Any], folder: Folder) -> Problem:
        dimension = int(manifest["dimension"])
        objective, constraints = (
            [restored(entry, folder, dimension) for entry in files]
            for files in (manifest["objective"], manifest["constraints"])
        )
        problem = Problem(
            objective,
            constraints,
            domain_from_json(manifest.get("domain", {"type": "Euclidean"})),
            dimension=dimension,
            names=manifest.get("names"),
            report_negated=manifest.get("report_negated", False),
        )
        problem.origin = folder.location
        return problem

    @staticmethod
    def miniature(*variant: int) -> Problem:
        """Of callbacks, or of sums."""
        has_callbacks, has_sums = variant or (0, 0)
        cost: Family = Linear([1.0, 0.0])
        if has_callbacks:
            cost = Callback(lambda x: (x[0], [1.0, 0.0]), dimension=2)
        if has_sums:
            cost = Sum(Linear([[-1.0, 0.0], [1.0, 1.0]], 1.0), 2.0, HINGE, plus=cost)
        return Problem(cost, [Linear([-1.0, 1.0], 1.0), Norms([[0.0, 1.0]], [0.0], b=1.0)])

    def variant(self) -> tuple[int, ...]:
        return (outline := self.rows.outline()).has_callbacks, bool(outline.sums)

    def own_method(self, options: Options) -> Method | None:
        return None if options.method in PAPER_METHODS else ProgramMethod(self.model, options)

    def seating(self) -> Seating | None:
        """For dense solves, whose working set has at least a line for each variable."""
        outline = self.model.outline
        if outline.dimension < _WIDE or outline.sums:
            return None
        return Seating(MOST_PIECES, outline.dimension**3 / _FLOPS_A_SECOND, is_all=False)

    def warm_up_query(self) -> Query[Any]:
        return Prepare(load_kernel)

    def size(self) -> Size:
        outline = self.problem.outline()
        return Size(None, sum(outline.totals) + (outline.sums.samples if outline.sums else 0), True)

    def point(self, answer: Answer) -> Floats:
        return self.folding.point(answer.x) if self.folding else answer.x

    def start_from(self, x0: Floats) -> Floats:
        return x0[self.folding.kept] if self.folding else x0

    def census(self, ask: Ask, with_digests: bool) -> list[tuple[int, int, int, str]]:
        return (_asking(self.problem) if self.folding else ask)(Census(with_digests))

    def summary_keys(self) -> dict[str, Any]:
        outline, keys = self.problem.outline(), {}
        if self.folding:
            keys["folded_variables"] = outline.dimension - self.rows.dimension
        return {"constraint_rows": outline.constraints, "piece_rows": outline.pieces} | keys

    def tables(self, answer: Answer) -> tuple[Answer, Tables]:
        with np.errstate(all="ignore"):
            answer = self.folding.answer(answer) if self.folding else answer
        return answer, program_tables(self.problem, answer)

    def verify(self, audit: Audit, ask: Ask) -> None:
        from raymd.programs.verify import verify_program  # a solve has no need of it

        outline = self.model.outline
        if self.folding:  # the tables answer the user's problem, so the presolve is checked too
            outline, ask = self.problem.outline(), _asking(self.problem)
        verify_program(self.problem, outline, audit, ask, self._solve_again, self._seek_nearest)

    def warm_start(self, earlier: Tables) -> dict[str, Any]:
        table = earlier.get("multipliers")
        if table is None or self.model.outline.has_callbacks or self.folding:
            return {}
        if ("point" in table.column_names) != bool(self.model.outline.sums):
            return {}
        return proof_in(table)

    def _solve_again(self, x: Floats) -> Answer:
        options = Options(max_steps=_STEPS_TO_SOLVE_AGAIN, tol=min(self.model.tol, DEFAULT_TOL))
        return self._solved(ProgramMethod(ProgramModel(self.model.outline, options), options), x)

    def _seek_nearest(self, lengths: Floats) -> Answer:
        options = Options(method=self._method, tol=self.model.tol)
        return self._solved(
            NearestPoint(self.model.outline, options, self.start_from(lengths)), None
        )

    def _solved(self, method: Method, x0: Floats | None) -> Answer:
        pool = LocalPool(placements(self.rows.objective, self.rows.constraints))
        pool.start(lambda: None, None)
        state, most = method.start(x0), min(method.step_limit(), _STEPS_TO_SOLVE_AGAIN)
        while not state.answer.verdict and state.steps < most:
            state = replace(pool.run(method.stage, state), stages=state.stages + 1)
        return state.answer


def _asking(problem: Problem) -> Ask:
    pool = LocalPool(placements(problem.objective, problem.constraints))
    pool.start(lambda: None, None)
    return pool.ask
