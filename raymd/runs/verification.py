"""Checking a stored result against the stored problem, without the solver's state."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from raymd.core.checks import Check, Checks
from raymd.core.state import relative_gap
from raymd.errors import InputError
from raymd.problems.problem import Problem
from raymd.runs.plan import Plan
from raymd.runs.result import Result
from raymd.runs.stored import load_run, stored_plan
from raymd.shards.pool import LocalPool, reproducible
from raymd.shards.queries import Census
from raymd.store.folder import Location
from raymd.store.run_folder import OPTIMUM, OPTIONS, RunFolder, answer_digest

_IN_A_ROW = "status", "objective", "digest"


@dataclass
class Verification:
    """True if every check passed."""

    checks: list[Check]

    def __bool__(self) -> bool:
        return all(check.passed for check in self.checks)

    def __str__(self) -> str:
        return "\n".join(
            f"{'ok    ' if c.passed else 'FAILED'}  {c.name}: {c.detail}" for c in self.checks
        )


def verify(run: Location, *, problem: Problem | None = None) -> Verification:
    """`problem` is needed only where it could not be stored."""
    folder = RunFolder(run)
    if (result := load_run(run)).study is not None:
        return _of_a_study(folder, result)
    if not result.tables:
        return Verification([Check("status", not result.success, "there is no design yet")])
    plan = stored_plan(folder, problem, {})
    pool = LocalPool(plan.placements())
    pool.start(lambda: None, None)
    checks = Checks()
    if digest := folder.options()["problem"].get("digest"):
        same = digest == plan.problem.saved_form().digest(pool.ask(Census(with_digests=True)))
        checks.add("problem", same, "its data is as solved" if same else "its data has changed")
    try:
        summary = _in_solver_sense(plan, result.summary)
        if summary["finished"]:  # a change can leave every proof valid, and still be a change
            same = summary["digest"] == answer_digest(result.tables)
            checks.add("tables", same, "as they were written" if same else "they were altered")
        gap = relative_gap(summary["lower_bound"], summary["upper_bound"])
        checks.agree("gap", summary["gap"], gap, 1.0)
        checks.agree("tol", summary["tol"], plan.model.tol)
        with reproducible():
            plan.kind.verify(summary, result.tables, pool.ask, checks)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, pa.ArrowException) as error:
        checks.add(
            "stored files", False, f"they do not fit the problem ({type(error).__name__}: {error})"
        )
    return Verification(checks.made)


def _of_a_study(folder: RunFolder, study: Result) -> Verification:
    checks, same = Checks(), not study.finished or study.digest == answer_digest(study.tables)
    checks.add("tables", same, "as they were written" if same else "they were altered")
    for row in study.tables["study"].to_pylist():
        if row.get("digest"):
            own = folder.folder.child(row["folder"])
            location = (own if own.has(OPTIONS) else own.child(OPTIMUM)).with_secrets()
            summary, inner = load_run(location).summary, verify(location).checks
            faults = [f"{check.name}: {check.detail}" for check in inner if not check.passed]
            faults += [
                f"its {key} is not the table's" for key in _IN_A_ROW if summary[key] != row[key]
            ]
            checks.add(
                row["folder"], not faults, "; ".join(faults) or f"all {len(inner)} checks pass"
            )
    return Verification(checks.made)


def _in_solver_sense(plan: Plan, summary: dict[str, Any]) -> dict[str, Any]:
    if not plan.problem.report_negated:
        return summary
    sources = {"objective": "objective", "lower_bound": "upper_bound", "upper_bound": "lower_bound"}
    return summary | {
        to: None if summary[of] is None else -summary[of] for to, of in sources.items()
    }
