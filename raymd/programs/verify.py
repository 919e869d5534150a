"""The rows of an array problem as the checker takes them, and a second opinion on its answer.

The checker works in plain arithmetic, so far from the origin its rounding excuses much. The
solver's own judge, in twice the precision, has to agree too.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from raymd.checker import program
from raymd.checker.audit import ROUNDING, UNFINISHED, Audit
from raymd.core.arrays import Floats, Ints
from raymd.core.state import EPS_SOLUTION, INFEASIBLE, OPTIMAL, UNBOUNDED, Answer
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.geometry.base import ConicGeometry
from raymd.problems.kind import Ask
from raymd.programs.proof import answers
from raymd.programs.proof.evidence import refutes
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.optimality import judge
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import NO_IDS, ExactScan, RayCheck, Sample, Take
from raymd.programs.tables import proof_in

_ENTRIES_A_BATCH = 2_000_000
# Format version 1 measured its residuals in other units. Its true verdicts lie within this many
# tolerances in today's; its false ones were off by whole percents.
_VERSION_1_UNITS = 100


def verify_program(
    outline: Outline, audit: Audit, ask: Ask, solve_again: Callable[[Floats], Answer]
) -> None:
    x, summary = audit.read("solution", "x"), audit.summary
    is_whole = x.shape == (outline.dimension,) and np.isfinite(x).all()
    if not audit.add("x", is_whole, f"it must have {outline.dimension} finite numbers"):
        return

    def all_rows(side: int) -> Iterator[program.RowBatch]:
        first, count, total = 0, 16, outline.totals[side]
        while len(ids := np.arange(first, min(first + count, total))):
            pack = _take(ask, side, ids, x)
            yield _plain(pack, len(x))
            entries = len(ids) + len(pack.linear.values) + len(pack.inner.values)
            first, count = first + count, min(16 * count, count * _ENTRIES_A_BATCH // entries + 1)

    by_paper = summary["method"] not in ("primal-dual", "cutting-planes")
    verdicts = (EPS_SOLUTION,) if by_paper else (OPTIMAL, UNBOUNDED)
    status = audit.status(*verdicts, INFEASIBLE, *UNFINISHED)
    if summary["objective"] is not None or status in verdicts:
        if isinstance(outline.domain, ConicGeometry):
            outside = np.abs(outline.domain.project(x) - x).max()
            audit.at_most("distance to the domain", outside, ROUNDING * float(np.abs(x).max()))
        program.check_values(audit, all_rows, x)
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
    start = audit.read("solution", "start") if outline.has_callbacks else np.zeros(len(x))
    scaling = Scaling(outline, ask(Sample(outline.totals, start)))
    audit.assumed.append("the solver's lengths of the variables, and its functions of the domain")
    before = len(audit.checks)
    _check_proof(scaling, audit, all_rows, x, ask)
    if summary["format_version"] == 1 and not all(c.passed for c in audit.checks[before:]):
        del audit.checks[before:]
        _check_by_solving(scaling, audit, x, solve_again(x), ask)


def _take(ask: Ask, side: int, ids: Ints, x: Floats) -> PackedRows:
    return ask(Take((NO_IDS, ids) if side else (ids, NO_IDS), x))[side]


def _plain(pack: PackedRows, width: int) -> program.RowBatch:
    linear, inner, owners = pack.linear.matrix(width), pack.inner.matrix(width), pack.owners()
    lines = inner, pack.shift, pack.axis, pack.kinds[owners], owners
    return program.RowBatch(linear, pack.constant, pack.lower, *lines)


def _check_proof(
    scaling: Scaling, audit: Audit, all_rows: program.AllRows, x: Floats, ask: Ask
) -> None:
    summary, units, lengths = audit.summary, scaling.units.sizes, scaling.at(x).lengths
    status, tol = summary["status"], summary["tol"]
    if status != INFEASIBLE:
        pieces, constraints = ask(ExactScan(x, units, (0, 0), scaling.violation_lengths(x), tol))
        feasibility = max(constraints.score, 0.0)
    if status in (OPTIMAL, UNBOUNDED):
        program.check_feasibility(audit, all_rows, x, lengths, tol)
        audit.at_most("feasibility", feasibility, tol * (1 + 1e-3))
    if status == UNBOUNDED:
        program.check_ray(audit, all_rows, scaling.domain, ray := audit.read("solution", "ray"))
        is_free = (
            not scaling.outline.has_callbacks
            and max(side.score for side in ask(RayCheck(ray, units, (0, 0)))) <= 0
        )
        audit.add("ray, by the solver", is_free, "the pieces must fall by more than rounding")
        return
    sides = _stored_rows(audit.tables["multipliers"], x, ask)
    audit.covered |= {f"multipliers.{name}" for name in audit.tables["multipliers"].column_names}
    weighted = [program.Weighted(_plain(pack, len(x)), *multipliers) for pack, multipliers in sides]
    program.check_multipliers(audit, weighted, scaling.domain, x, lengths)
    local = [LocalRows(side.pack, x) for side in sides]
    if status == INFEASIBLE:
        refuted = refutes(scaling, local[1], sides[1].multipliers, tol)
        audit.add("infeasibility", refuted, "the contradiction must exceed its rounding")
        return
    optimality = judge(scaling, local, sides, pieces.value, feasibility, thorough=status == OPTIMAL)
    for name in answers.RESIDUALS[1:] if status == OPTIMAL else ():
        audit.at_most(name, getattr(optimality, name), tol * (1 + 1e-3))
    rounding = optimality.scale + 2e-4 * weighted[0].rows.terms(x).max(initial=0.0)
    if (lower := summary["lower_bound"]) is not None:
        proved = -np.inf if optimality.lower_bound is None else optimality.lower_bound
        audit.at_most("lower bound over the solver's", lower - proved, ROUNDING * rounding)
    if summary["upper_bound"] is not None:
        audit.key("upper_bound", optimality.upper_bound, rounding)


def _check_by_solving(scaling: Scaling, audit: Audit, x: Floats, fresh: Answer, ask: Ask) -> None:
    """Evidence of format version 1 can be too weak for a true verdict, so seek new evidence."""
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


def _stored_rows(table: pa.Table, x: Floats, ask: Ask) -> list[WeightedRows]:
    arrays = proof_in(table)
    if "point" not in table.column_names:
        return answers.from_arrays(arrays, ask(Take(answers.ids_in(arrays), x)))
    sides = []
    for side, name in enumerate(answers.SIDES):
        ids, points = arrays[f"{name}_ids"], arrays[f"{name}_points"].reshape(-1, len(x))
        packs = [_take(ask, side, row, at) for row, at in zip(ids[:, None], points, strict=True)]
        sides.append(answers.stored_side(arrays, name, PackedRows.joined(packs)))
    return sides
