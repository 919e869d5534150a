"""The checks of a stored answer to a problem stated as arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.core.checks import ROUNDING, Checks
from raymd.core.state import (
    EPS_SOLUTION,
    INFEASIBLE,
    INTERRUPTED,
    LIMIT,
    OPTIMAL,
    UNBOUNDED,
    Answer,
)
from raymd.families.outline import Outline
from raymd.families.packed import PackedRows
from raymd.families.sparse_rows import MAGNITUDES
from raymd.geometry.base import ConicGeometry
from raymd.problems.kind import Ask
from raymd.programs.proof import answers
from raymd.programs.proof.evidence import refutes
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.proof.optimality import judge
from raymd.programs.proof.scales import Gauge
from raymd.programs.queries import NO_IDS, Check, Largest, RayCheck, Sample, Take
from raymd.programs.tables import proof_in

# Format version 1 measured its residuals in other units. Its true verdicts lie within this many
# tolerances in today's; its false ones were off by whole percents.
_VERSION_1_UNITS = 100


def verify_program(
    outline: Outline,
    summary: dict[str, Any],
    tables: dict[str, pa.Table],
    ask: Ask,
    checks: Checks,
    solve_again: Callable[[Floats], Answer],
) -> None:
    x, status = np.array(tables["solution"]["x"], float), summary["status"]
    whole = x.shape == (outline.dimension,) and np.isfinite(x).all()
    if not checks.add(
        "x", whole, f"{np.isfinite(x).sum()} finite numbers for {outline.dimension} variables"
    ):
        return
    by_paper = summary["method"] not in ("primal-dual", "cutting-planes")
    possible = (EPS_SOLUTION,) if by_paper else (OPTIMAL, UNBOUNDED)
    checks.add(
        "status",
        status in (*possible, INFEASIBLE, LIMIT, INTERRUPTED),
        f"{status} by {summary['method']}",
    )
    if summary["objective"] is not None or status not in (INFEASIBLE, LIMIT, INTERRUPTED):
        _check_point(outline, summary, x, ask, checks)
    if by_paper:
        checks.agree("lower bound", summary["lower_bound"], None)
        if status == EPS_SOLUTION and summary["guarantee"].startswith(("Theorem 1", "Theorem 2")):
            checks.at_most(
                "g(x) within eps", summary["max_violation"], summary["eps"] * (1 + ROUNDING)
            )
        return
    if status in (LIMIT, INTERRUPTED) and summary["lower_bound"] is summary["upper_bound"] is None:
        return
    solution = tables["solution"]
    start = np.array(solution["start"], float) if outline.has_callbacks else np.zeros(len(x))
    gauge = Gauge(outline, ask(Sample((outline.pieces, outline.constraints), start)))
    own = Checks()
    _check_proof(gauge, summary, tables, x, ask, own)
    if summary["format_version"] == 1 and not all(check.passed for check in own.made):
        _check_by_solving(gauge, summary, x, solve_again(x), ask, checks)
    else:
        checks.made += own.made


def _check_point(
    outline: Outline, summary: dict[str, Any], x: Floats, ask: Ask, checks: Checks
) -> None:
    if isinstance(outline.domain, ConicGeometry):
        outside = np.abs(outline.domain.project(x) - x).max()
        checks.at_most("distance to the domain", outside, ROUNDING * float(np.abs(x).max()))
    pieces, constraints = ask(Largest(x, np.ones(len(x)), (1, 1)))
    # Rounding is relative to the terms of a row, which can be far larger than its value.
    terms = [1e-4 * _raw_terms(side.pack, x) for side in (pieces, constraints)]
    if summary["status"] != UNBOUNDED:
        checks.agree("objective", summary["objective"], pieces.value, terms[0])
    checks.agree("max violation", summary["max_violation"], max(constraints.value, 0.0), terms[1])


def _raw_terms(pack: PackedRows, x: Floats) -> float:
    local = LocalRows(pack, x)
    curved = pack.inner.times(np.abs(x), MAGNITUDES) * np.abs(local.touch)
    return float(
        (local.terms + local.by_row(curved) + pack.linear.times(np.abs(x), MAGNITUDES)).max(
            initial=0.0
        )
    )


def _check_proof(
    gauge: Gauge,
    summary: dict[str, Any],
    tables: dict[str, pa.Table],
    x: Floats,
    ask: Ask,
    checks: Checks,
) -> None:
    status, tol, units = summary["status"], summary["tol"], gauge.units.sizes
    if status == INFEASIBLE:
        pack, weights = _stored_rows(tables["multipliers"], x, ask)[1]
        refuted = refutes(gauge, LocalRows(pack, x), weights, tol)
        checks.add(
            "infeasibility", refuted, f"the multipliers {'' if refuted else 'do not '}prove it"
        )
        return
    pieces, constraints = ask(Check(x, units, (0, 0), gauge.violation_lengths(x), tol))
    feasibility = max(constraints.score, 0.0)
    if status == UNBOUNDED:
        checks.at_most("feasibility", feasibility, tol)
        ray = np.array(tables["solution"]["ray"], float)
        within = np.isfinite(ray).all() and np.array_equal(gauge.domain.unbounded_part(-ray), -ray)
        blocked = (
            not within
            or gauge.outline.has_callbacks
            or max(side.score for side in ask(RayCheck(ray, units, (0, 0)))) > 0
        )
        checks.add(
            "ray", not blocked, "a row or the domain blocks it" if blocked else "no row blocks it"
        )
        return
    sides = _stored_rows(tables["multipliers"], x, ask)
    local, multipliers = (
        [LocalRows(side.pack, x) for side in sides],
        [side.multipliers for side in sides],
    )
    optimality = judge(
        gauge, local, multipliers, pieces.value, feasibility, thorough=status == OPTIMAL
    )
    for name in answers.RESIDUALS if status == OPTIMAL else ():
        checks.at_most(name, getattr(optimality, name), tol * (1 + 1e-3))
    rounding = optimality.scale + 1e-4 * _raw_terms(sides[0].pack, x)
    if (lower := summary["lower_bound"]) is not None:
        holds = (
            optimality.lower_bound is not None
            and lower <= optimality.lower_bound + ROUNDING * rounding
        )
        checks.add("lower bound", holds, f"stated {lower:.10g}, proved {optimality.lower_bound}")
    if summary["upper_bound"] is not None:
        checks.agree("upper bound", summary["upper_bound"], optimality.upper_bound, rounding)


def _check_by_solving(
    gauge: Gauge, summary: dict[str, Any], x: Floats, fresh: Answer, ask: Ask, checks: Checks
) -> None:
    """Evidence of format version 1 can be too weak for a true verdict, so seek new evidence."""
    status, allowed = summary["status"], _VERSION_1_UNITS * summary["tol"]
    if status not in (LIMIT, INTERRUPTED):
        checks.add(
            "verdict",
            fresh.verdict == status,
            f"solved again, it is {fresh.verdict or 'undecided'}",
        )
    if fresh.objective is None or fresh.verdict != OPTIMAL:
        checks.add("bounds", summary["lower_bound"] is None, "no optimum was found to hold them to")
        return
    lengths = gauge.at(fresh.x).lengths
    pieces, constraints = ask(Check(x, gauge.units.sizes, (1, 0), lengths, allowed))
    slopes = np.abs(LocalRows(pieces.pack, x).rows.linear.dense(len(x))[0] * lengths)
    scale = max(abs(fresh.objective), 1e-3 * slopes[slopes > 0].min(initial=1.0)) + 1e-300
    if status == OPTIMAL:
        checks.at_most("feasibility", max(constraints.score, 0.0), allowed)
        checks.at_most(
            "distance to the optimum", abs(pieces.value - fresh.objective) / scale, allowed
        )
    for name, sign in (("lower_bound", 1), ("upper_bound", -1)):
        if summary[name] is not None:
            checks.at_most(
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
        wanted = [
            (NO_IDS, ids[i : i + 1]) if side else (ids[i : i + 1], NO_IDS) for i in range(len(ids))
        ]
        pack = PackedRows.joined(
            [ask(Take(pair, point))[side] for pair, point in zip(wanted, points, strict=True)]
        )
        if not np.array_equal(pack.starts, arrays[f"{name}_starts"]):
            raise ValueError("the multipliers name other rows than the problem has")
        sides.append(
            WeightedRows(
                pack, Multipliers(*(arrays[f"{name}_{field}"] for field in Multipliers._fields))
            )
        )
    return sides
