"""Answers with their proofs, for problems stated as arrays."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.state import INFEASIBLE, LIMIT, OPTIMAL, UNBOUNDED, Answer
from raymd.families.packed import PackedRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.proof.optimality import Optimality

SIDES = ("objective", "constraints")
SAMPLES = "samples"  # those of sums that have multipliers of their own
FAR = "far"  # in the proof of a point far beyond the data: the lengths near the origin
RESIDUALS = Optimality._fields[:3]

_JUDGED = "scale_free"  # in the proof of each answer since format version 2


def as_arrays(sides: list[WeightedRows]) -> dict[str, Array]:
    return side_as_arrays(SIDES[0], sides[0]) | side_as_arrays(SIDES[1], sides[1])


def side_as_arrays(name: str, rows: WeightedRows) -> dict[str, Array]:
    arrays = {"ids": rows.pack.ids, "starts": rows.pack.starts} | rows.multipliers._asdict()
    return {f"{name}_{field}": part for field, part in arrays.items()}


def ids_in(arrays: Mapping[str, Any]) -> tuple[Ints, Ints]:
    return np.unique(arrays["objective_ids"]), np.unique(arrays["constraints_ids"])


def from_arrays(arrays: Mapping[str, Any], packs: list[PackedRows]) -> list[WeightedRows]:
    """`packs` hold the rows of `ids_in`."""
    sides = []
    for name, pack in zip(SIDES, packs, strict=True):
        ids = arrays[f"{name}_ids"]
        rows = pack.select(np.searchsorted(pack.ids, ids)) if np.isin(ids, pack.ids).all() else None
        sides.append(stored_side(arrays, name, rows))
    return sides


def stored_side(arrays: Mapping[str, Any], name: str, rows: PackedRows | None) -> WeightedRows:
    """`rows` are those that this side's multipliers name, in their order, if all were found."""
    if rows is None or not np.array_equal(rows.starts, arrays[f"{name}_starts"]):
        raise ValueError("the multipliers name other rows than the problem has")
    parts = (np.array(arrays[f"{name}_{field}"]) for field in Multipliers._fields)
    return WeightedRows(rows, Multipliers(*parts))


def judged(
    x: Floats,
    sides: list[WeightedRows],
    values: tuple[float, float],
    optimality: Optimality,
    tol: float,
) -> Answer:
    """`values` are f(x) and g(x)."""
    answer = Answer(
        x,
        objective=_finite(values[0]),
        max_violation=_finite(max(values[1], 0.0)),
        proof=_proof(sides, float(sides[0].mass.sum()) or 1.0),
        details=_details(optimality),
    )
    if optimality.lower_bound is not None:
        answer = replace(
            answer, lower_bound=optimality.lower_bound, upper_bound=optimality.upper_bound
        )
    # Beside an optimum of zero, or a far bound, a relative gap means nothing.
    if optimality.error <= tol and (answer.gap or 0.0) > tol:
        answer = replace(answer, upper_bound=None)
    return reconsidered(answer, tol)


def withdrawn(answer: Answer, optimality: Optimality) -> Answer:
    """The same point and proof, with these larger residuals and no verdict."""
    return replace(answer, verdict=None, message="", details=_details(optimality))


def without_bounds(answer: Answer) -> Answer:
    return replace(answer, lower_bound=None, upper_bound=None)


def is_current(answer: Answer) -> bool:
    """Whether it was judged by today's inequalities."""
    return _JUDGED in answer.proof


def reconsidered(answer: Answer, tol: float) -> Answer:
    if not is_current(answer):
        return Answer(answer.x)
    if answer.verdict or error(answer) > tol:
        return answer
    message = f"the optimality residuals are within {tol:g}, checked on all rows"
    return replace(answer, verdict=OPTIMAL, message=message)


def error(answer: Answer) -> float:
    residuals = answer.details.get("residuals", {"": None}).values()
    return max(math.inf if value is None else value for value in residuals)


def feasibility(answer: Answer) -> float:
    violation = answer.details.get("residuals", {}).get("feasibility")
    return math.inf if violation is None else violation


def better(first: Answer, second: Answer, tol: float) -> Answer:
    """An optimal one, else a feasible one of least f, else the nearest to optimal; of equals the
    second."""

    def rank(answer: Answer) -> tuple[int, float, float]:
        if answer.verdict:
            return 0, error(answer), 0.0
        if feasibility(answer) <= tol and answer.objective is not None:
            return 1, answer.objective, error(answer)
        return 2, feasibility(answer), error(answer)

    return first if rank(first) < rank(second) else second


def unsettled(answer: Answer, obstacle: str, tol: float) -> Answer:
    message = f"float64 cannot settle this problem to {tol:g}: {obstacle}; the best point is kept"
    return replace(answer, verdict=LIMIT, message=message)


def infeasible(x: Floats, constraints: WeightedRows, shares: Floats) -> Answer:
    """`shares` say how much each row adds to the contradiction."""
    order = np.argsort(-shares, kind="stable")
    weighty = list(dict.fromkeys(constraints.pack.ids[order[shares[order] > 1e-7 * shares.max()]]))
    rows = ", ".join(map(str, sorted(weighty[:8]))) + ", ..." * (len(weighty) > 8)
    return Answer(
        x,
        verdict=INFEASIBLE,
        message=f"no point of the domain satisfies constraint rows {rows} together; "
        "the multipliers combine them into a contradiction",
        proof=_proof([WeightedRows.of(PackedRows.empty()), constraints], 1.0),
    )


def unbounded(x: Floats, ray: Floats, violation: float) -> Answer:
    # A power of two, so that scaling rounds nothing.
    ray = np.ldexp(ray, 1 - np.frexp(np.abs(ray).max())[1])
    return Answer(
        x,
        max_violation=max(violation, 0.0),
        verdict=UNBOUNDED,
        message="x is feasible, and along the stored ray the objective improves without end, "
        f"checked on all rows; variable {int(np.argmax(np.abs(ray)))} moves most",
        proof={"ray": ray, _JUDGED: np.ones(1)},
    )


def _details(optimality: Optimality) -> dict[str, Any]:
    return {"residuals": {name: _finite(getattr(optimality, name)) for name in RESIDUALS}}


def _proof(sides: list[WeightedRows], total: float) -> dict[str, Array]:
    """The rows that have a multiplier, with the multipliers divided by `total`."""
    return as_arrays([side.support().times(1 / total) for side in sides]) | {_JUDGED: np.ones(1)}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
