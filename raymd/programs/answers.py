"""Answers with their proofs, for problems stated as arrays."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.state import INFEASIBLE, OPTIMAL, UNBOUNDED, Answer
from raymd.families.packed import PackedRows
from raymd.geometry.base import ConicGeometry
from raymd.programs.proof import Multipliers, Optimality, WeightedRows
from raymd.programs.queries import ScanResult

SIDES = ("objective", "constraints")
RESIDUALS = Optimality._fields[:3]


def as_arrays(sides: list[WeightedRows]) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, held in zip(SIDES, sides, strict=True):
        arrays[f"{name}_ids"], arrays[f"{name}_starts"] = held.pack.ids, held.pack.starts
        arrays |= {f"{name}_{field}": part for field, part in held.multipliers._asdict().items()}
    return arrays


def ids_in(arrays: Mapping[str, Any]) -> tuple[Ints, Ints]:
    return arrays["objective_ids"], arrays["constraints_ids"]


def from_arrays(arrays: Mapping[str, Any], packs: list[PackedRows]) -> list[WeightedRows]:
    return [
        WeightedRows(
            pack, Multipliers(*(arrays[f"{name}_{field}"] for field in Multipliers._fields))
        )
        for name, pack in zip(SIDES, packs, strict=True)
    ]


def judged(
    x: Floats,
    sides: list[WeightedRows],
    found: list[ScanResult],
    optimality: Optimality,
    tol: float,
    exact: bool,
) -> Answer:
    residuals = {name: _finite(getattr(optimality, name)) for name in RESIDUALS}
    answer = Answer(
        x,
        objective=_finite(found[0].value),
        max_violation=_finite(max(found[1].value, 0.0)),
        polished=exact,
        proof=as_arrays(_supports(sides, float(sides[0].mass.sum()) or 1.0)),
        details={"residuals": residuals},
    )
    if optimality.lower_bound is not None:
        answer = replace(
            answer, lower_bound=optimality.lower_bound, upper_bound=optimality.upper_bound
        )
    # Beside an optimum of zero a relative gap means nothing; the residuals then speak alone.
    if optimality.error <= tol and (answer.gap or 0.0) > tol:
        answer = replace(answer, upper_bound=None)
    return reconsidered(answer, tol)


def reconsidered(answer: Answer, tol: float) -> Answer:
    if answer.verdict or error(answer) > tol:
        return answer
    message = f"the optimality residuals are within {tol:g}, checked on all rows"
    return replace(answer, verdict=OPTIMAL, message=message)


def error(answer: Answer) -> float:
    residuals = answer.details.get("residuals", {"": None}).values()
    return max(math.inf if value is None else value for value in residuals)


def infeasible(x: Floats, sides: list[WeightedRows], exact: bool) -> Answer:
    pieces, constraints = _supports(sides, float(sides[1].mass.max()))
    order = np.argsort(-constraints.mass, kind="stable")
    weighty = order[constraints.mass[order] > 1e-7]
    rows = ", ".join(map(str, np.sort(constraints.pack.ids[weighty[:8]]))) + ", ..." * (
        len(weighty) > 8
    )
    return Answer(
        x,
        polished=exact,
        verdict=INFEASIBLE,
        message=f"no point of the domain satisfies constraint rows {rows} together; "
        "the multipliers combine them into a contradiction",
        proof=as_arrays([pieces.select(np.zeros(0, np.int64)), constraints]),
    )


def unbounded(x: Floats, ray: Floats, found: list[ScanResult], exact: bool) -> Answer:
    return Answer(
        x,
        max_violation=max(found[1].value, 0.0),
        polished=exact,
        verdict=UNBOUNDED,
        message="x is feasible, and along the stored ray the objective improves without end, "
        f"checked on all rows; variable {int(np.argmax(np.abs(ray)))} moves most",
        proof={"ray": ray},
    )


def receding(direction: Floats, domain: ConicGeometry) -> Floats | None:
    """The part of a direction along which the domain has no end, scaled to size 1."""
    ray = -domain.unbounded_part(-direction)
    size = np.abs(ray).max()
    if not 1e-6 * np.abs(direction).max() < size < math.inf:
        return None
    return np.where(np.abs(ray) > 1e-10 * size, ray / size, 0.0)


def _supports(sides: list[WeightedRows], total: float) -> list[WeightedRows]:
    """The rows that have a multiplier, with the multipliers divided by `total`."""
    kept = [held.select(np.flatnonzero(held.mass > 0)) for held in sides]
    return [
        WeightedRows(pack, Multipliers(weights / total, lower / total, slopes))
        for pack, (weights, lower, slopes) in kept
    ]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
