"""The checks of a stored answer to a problem stated as arrays."""

from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.core.checks import ROUNDING, Checks
from raymd.core.state import EPS_SOLUTION, INFEASIBLE, INTERRUPTED, LIMIT, OPTIMAL, UNBOUNDED
from raymd.families.outline import Outline
from raymd.geometry.base import ConicGeometry
from raymd.problems.kind import Ask
from raymd.programs import answers, proof
from raymd.programs.proof import WeightedRows
from raymd.programs.queries import Extent, RayScan, Scan, Take
from raymd.programs.tables import proof_in
from raymd.shards.queries import Top


def verify_program(
    outline: Outline, summary: dict[str, Any], tables: dict[str, pa.Table], ask: Ask, checks: Checks
) -> None:
    x, status, domain = np.array(tables["solution"]["x"], float), summary["status"], outline.domain
    whole = x.shape == (outline.dimension,) and np.isfinite(x).all()
    if not checks.add(
        "x", whole, f"{np.isfinite(x).sum()} finite numbers for {outline.dimension} variables"
    ):
        return
    by_paper = summary["method"] != "primal-dual"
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
    elif summary["stages"] or status not in (LIMIT, INTERRUPTED):
        assert isinstance(domain, ConicGeometry)
        _check_proof(domain, summary, tables, x, ask, checks)


def _check_point(
    outline: Outline, summary: dict[str, Any], x: Floats, ask: Ask, checks: Checks
) -> None:
    size = float(np.abs(x).max())
    if isinstance(outline.domain, ConicGeometry):
        outside = np.abs(outline.domain.project(x) - x).max()
        checks.at_most("distance to the domain", outside, ROUNDING * size)
    pieces, constraints = ask(Top(x, (1, 1)))
    # Rounding is relative to the terms of a row, which can be far larger than its value.
    terms = [
        1e-4 * size * proof.row_sizes(o.pack, len(x), size).max(initial=0.0)
        for o in (pieces, constraints)
    ]
    if summary["status"] != UNBOUNDED:
        checks.agree("objective", summary["objective"], pieces.values[0], terms[0])
    checks.agree(
        "max violation", summary["max_violation"], constraints.values.max(initial=0.0), terms[1]
    )


def _check_proof(
    domain: ConicGeometry,
    summary: dict[str, Any],
    tables: dict[str, pa.Table],
    x: Floats,
    ask: Ask,
    checks: Checks,
) -> None:
    extent = proof.extent_with(domain.conic_set(len(x)), ask(Extent()))
    length = proof.unit_length(x, extent)
    found = ask(Scan(x, length))
    if summary["status"] == UNBOUNDED:
        checks.at_most("feasibility", proof.feasibility(x, found, extent), summary["tol"])
        ray = answers.receding(np.array(tables["solution"]["ray"], float), domain)
        barred = ray is None or max(finding.score for finding in ask(RayScan(ray, length))) > 0
        checks.add("ray", not barred, "a row bars it" if barred else "no row bars it")
        return
    sides = _held(tables["multipliers"], ask)
    if summary["status"] == INFEASIBLE:
        refuted = proof.refutes(sides[1], domain, len(x), extent)
        checks.add(
            "infeasibility", refuted, f"the multipliers {'' if refuted else 'do not '}prove it"
        )
        return
    optimality = proof.judge(x, sides, found, domain, extent)
    if summary["status"] == OPTIMAL:
        for name in answers.RESIDUALS:
            checks.at_most(name, getattr(optimality, name), summary["tol"] * (1 + 1e-3))
    for name in ("lower_bound", "upper_bound"):
        if summary[name] is not None:
            checks.agree(
                name.replace("_", " "), summary[name], getattr(optimality, name), optimality.scale
            )


def _held(multipliers: pa.Table, ask: Ask) -> list[WeightedRows]:
    arrays = proof_in(multipliers)
    packs = ask(Take(answers.ids_in(arrays)))
    for name, pack in zip(answers.SIDES, packs, strict=True):
        if not np.array_equal(pack.starts, arrays[f"{name}_starts"]):
            raise ValueError("the multipliers name other rows than the problem has")
    return answers.from_arrays(arrays, packs)
