"""Problems stated as arrays or callbacks, as a run sees them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from raymd.checker.audit import Audit
from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import Answer
from raymd.families.callback import Callback
from raymd.families.dense_kernels import load_kernel
from raymd.families.linear import Linear
from raymd.families.norms import Norms
from raymd.families.stored import StoredFamily
from raymd.formats.programs import read_program
from raymd.geometry.saved import domain_from_json
from raymd.methods.primal_dual import PrimalDual
from raymd.problems.kind import Ask, Kind, Size, Tables
from raymd.problems.problem import Problem
from raymd.programs.model import DEFAULT_TOL, ProgramModel
from raymd.programs.tables import program_tables, proof_in
from raymd.shards.pool import LocalPool
from raymd.shards.queries import Prepare
from raymd.shards.shard import Query, placements
from raymd.store.folder import Folder

_STEPS_TO_SOLVE_AGAIN = 100_000


class ProgramKind(Kind):
    name = Problem.kind
    suffixes = (".mps", ".qps", ".lp")
    exact_solver = "clarabel"

    def __init__(self, problem: Problem, options: Options) -> None:
        self.rows, self.model = problem, ProgramModel(problem.outline(), options)

    @staticmethod
    def read_file(path: Path, suffix: str) -> Problem:
        return read_program(path, is_lp=suffix == ".lp")

    @staticmethod
    def read_saved(manifest: dict[str, Any], folder: Folder) -> Problem:
        dimension = int(manifest["dimension"])
        objective, constraints = (
            [
                StoredFamily(folder, f["file"], f["kind"], f["blocks"], dimension, f.get("shared"))
                for f in files
            ]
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
        cost = (
            Callback(lambda x: (x[0], [1.0, 0.0]), dimension=2) if variant else Linear([1.0, 0.0])
        )
        return Problem(cost, [Linear([-1.0, 1.0], 1.0), Norms([[0.0, 1.0]], [0.0], b=1.0)])

    def variant(self) -> tuple[int, ...]:
        return (1,) if self.model.outline.has_callbacks else ()

    @staticmethod
    def summary_lines(summary: dict[str, Any]) -> dict[str, Any]:
        residuals = summary.get("residuals", {})
        listed = ", ".join(f"{n} {v:.1e}" for n, v in residuals.items() if v is not None)
        return {
            "max violation": summary.get("max_violation"),
            "residuals": listed or None,
            "guarantee": summary.get("guarantee"),
        }

    def warm_up_query(self) -> Query[Any]:
        return Prepare(load_kernel)

    def size(self) -> Size:
        return Size(None, sum(self.model.outline.totals), True)

    def summary_keys(self) -> dict[str, Any]:
        outline = self.model.outline
        return {"constraint_rows": outline.constraints, "piece_rows": outline.pieces}

    def tables(self, answer: Answer) -> tuple[Answer, Tables]:
        return answer, program_tables(self.rows, answer)

    def verify(self, audit: Audit, ask: Ask) -> None:
        from raymd.programs.verify import verify_program  # a solve has no need of it

        verify_program(self.model.outline, audit, ask, self._solve_again)

    def warm_start(self, earlier: Tables) -> dict[str, Any]:
        table = earlier.get("multipliers")
        if table is None or self.model.outline.has_callbacks or "point" in table.column_names:
            return {}
        return proof_in(table)

    def _solve_again(self, x: Floats) -> Answer:
        options = Options(max_steps=_STEPS_TO_SOLVE_AGAIN, tol=min(self.model.tol, DEFAULT_TOL))
        method = PrimalDual(ProgramModel(self.model.outline, options), options)
        pool, state = (
            LocalPool(placements(self.rows.objective, self.rows.constraints)),
            method.start(x),
        )
        pool.start(lambda: None, None)
        while not state.answer.verdict and state.steps < _STEPS_TO_SOLVE_AGAIN:
            state = replace(pool.run(method.stage, state), stages=state.stages + 1)
        return state.answer
