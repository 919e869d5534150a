"""The rows of an array problem as the checker takes them, and a second opinion on its answer.

The checker works in plain arithmetic, so far from the origin its rounding excuses much. The
solver's own judge, in twice the precision, has to agree too.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from raymd.checker import program
from raymd.checker.audit import ROUNDING, UNFINISHED, Audit
from raymd.core.arrays import Floats
from raymd.core.state import EPS_SOLUTION, INFEASIBLE, OPTIMAL, UNBOUNDED, Answer
from raymd.families.outline import Outline
from raymd.geometry.base import ConicGeometry
from raymd.problems.kind import Ask
from raymd.problems.problem import Problem
from raymd.programs.evidence import Evidence
from raymd.programs.far_out import lengths_if_far
from raymd.programs.proof import answers
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.optimality import judge
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import ExactScan, RayCheck
from raymd.programs.witness import meets_all_rows

# Format version 1 measured its residuals in other units. Its true verdicts lie within this many
# tolerances in today's; its false ones were off by whole percents.
_VERSION_1_UNITS = 100


def verify_program(
    problem: Problem,
    outline: Outline,
    audit: Audit,
    ask: Ask,
    solve_again: Callable[[Floats], Answer],
    seek_nearest: Callable[[Floats], Answer],
) -> None:
    x, summary = audit.read("solution", "x"), audit.summary
    is_whole = x.shape == (outline.dimension,) and np.isfinite(x).all()
    if not audit.add("x", is_whole, f"it must have {outline.dimension} finite numbers"):
        return

    evidence = Evidence(problem, outline, audit, ask, x)
    by_paper = summary["method"] not in ("primal-dual", "cutting-planes", "newton")
    verdicts = (EPS_SOLUTION,) if by_paper else (OPTIMAL, UNBOUNDED)
    status = audit.status(*verdicts, INFEASIBLE, *UNFINISHED)
    if summary["objective"] is not None or status in verdicts:
        if isinstance(outline.domain, ConicGeometry):
            outside = np.abs(outline.domain.project(x) - x).max()
            audit.at_most("distance to the domain", outside, ROUNDING * float(np.abs(x).max()))
        program.check_values(audit, evidence.all_rows, x)
    if by_paper:
        audit.key("lower_bound", None)
        if status == EPS_SOLUTION and summary["guarantee"].startswith(("Theorem 1", "Theorem 2")):
            audit.at_most(
                "g(x) within eps", summary["max_violation"], summary["eps"] * (1 + ROUNDING)
            )
        if status not in UNFINISHED:
            audit.covered.remove("status")  # it follows from the steps, which are not stored
        return
    if status in UNFINISHED and summary["lower_bound"] is summary["upper_bound"] is None:
        return
    audit.assumed.append("the solver's lengths of the variables, and its functions of the domain")
    before = len(audit.checks)
    _check_proof(evidence, audit, x)
    has_passed = all(check.passed for check in audit.checks[before:])
    if summary["format_version"] == 1 and not has_passed:
        del audit.checks[before:]
        _check_by_solving(evidence.scaling, audit, x, solve_again(x), ask)
    elif status == OPTIMAL and has_passed:
        lengths = lengths_if_far(evidence.scaling, x, evidence.figures()[1], evidence.ask)
        if lengths is not None:
            _check_the_nearest(audit, seek_nearest(lengths).verdict)
    elif status == UNBOUNDED and has_passed:
        # Earlier releases let x miss the rows by a tolerance, which beside a ray proves nothing.
        _, constraints = evidence.scan
        if not meets_all_rows(evidence.scaling, x, constraints, ask):
            _check_by_solving(evidence.scaling, audit, x, solve_again(x), ask)


def _check_the_nearest(audit: Audit, verdict: str | None) -> None:
    if verdict in (OPTIMAL, INFEASIBLE):
        detail = "x lies far out, so the point nearest to the origin was sought too"
        audit.add("a feasible point near the data", verdict == OPTIMAL, detail)
    else:
        audit.assumed.append("that the rows can be met near the data too")


def _check_proof(evidence: Evidence, audit: Audit, x: Floats) -> None:
    summary, scaling, all_rows = audit.summary, evidence.scaling, evidence.all_rows
    status, tol, lengths = summary["status"], summary["tol"], scaling.at(x).lengths
    if status != INFEASIBLE:
        objective, feasibility = evidence.figures()
    if status in (OPTIMAL, UNBOUNDED):
        program.check_feasibility(audit, all_rows, x, lengths, tol)
        audit.at_most("feasibility", feasibility, tol * (1 + 1e-3))
    if status == UNBOUNDED:
        ray = audit.read("solution", "ray")
        program.check_ray(audit, partial(all_rows, ray=ray), scaling.domain, ray)
        found = evidence.ask(RayCheck(ray, scaling.units.sizes, (0, 0)))
        is_free = not scaling.outline.has_callbacks and max(side.score for side in found) <= 0
        audit.add("ray, by the solver", is_free, "the pieces must fall by more than rounding")
        return
    sides, weighted = evidence.sides, [evidence.weighted(side) for side in (0, 1)]
    program.check_multipliers(
        audit, weighted, scaling.domain, x, lengths, scaling.beyond_the_data(x)
    )
    if status == INFEASIBLE:
        audit.add("infeasibility", evidence.refutes(), "the contradiction must exceed its rounding")
        return
    local = [LocalRows(side.pack, x) for side in sides]
    optimality = judge(
        scaling, local, sides, objective, feasibility, thorough=status == OPTIMAL, is_stored=True
    )
    for name in answers.RESIDUALS[1:] if status == OPTIMAL else ():
        audit.at_most(name, getattr(optimality, name), tol * (1 + 1e-3))
    rounding = optimality.scale + 2e-4 * max(w.rows.terms(x).max(initial=0.0) for w in weighted[0])
    if (lower := summary["lower_bound"]) is not None:
        proved = -np.inf if optimality.lower_bound is None else optimality.lower_bound
        audit.at_most("lower bound over the solver's", lower - proved, ROUNDING * rounding)
    if summary["upper_bound"] is not None:
        audit.key("upper_bound", optimality.upper_bound, rounding)


def _check_by_solving(scaling: Scaling, audit: Audit, x: Floats, fresh: Answer, ask: Ask) -> None:
    """Evidence of an earlier release can be too weak for a true verdict, so seek new evidence."""
    summary = audit.summary
    status, allowed = summary["status"], _VERSION_1_UNITS * summary["tol"]
    if status not in UNFINISHED:
        audit.add(
            "verdict",
            fresh.verdict == status,
            f"solved again, it is {fresh.verdict or 'undecided'}",
        )
    if fresh.objective is None or fresh.verdict != OPTIMAL:
        audit.add("bounds", summary["lower_bound"] is None, "no optimum was found to hold them to")
        return
    lengths = scaling.at(fresh.x).lengths
    pieces, constraints = ask(ExactScan(x, scaling.units.sizes, (1, 0), lengths, allowed))
    slopes = np.abs(LocalRows(pieces.pack, x).rows.linear.dense(len(x))[0] * lengths)
    scale = max(abs(fresh.objective), 1e-3 * slopes[slopes > 0].min(initial=1.0)) + 1e-300
    if status == OPTIMAL:
        audit.at_most("feasibility", max(constraints.score, 0.0), allowed)
        audit.at_most(
            "distance to the optimum", abs(pieces.value - fresh.objective) / scale, allowed
        )
    for name, sign in (("lower_bound", 1), ("upper_bound", -1)):
        if summary[name] is not None:
            audit.at_most(
                f"{name.replace('_', ' ')} past the optimum",
                sign * (summary[name] - fresh.objective) / scale,
                summary["tol"],
            )
