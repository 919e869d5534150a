"""The checks of a stored truss answer: the design in the user's units, the bound on all bars."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.core.checks import ROUNDING, Checks
from raymd.core.state import INFEASIBLE, INTERRUPTED, LIMIT, OPTIMAL
from raymd.problems.kind import Ask
from raymd.truss.design.tables import displacement_unit, stored_corners
from raymd.truss.ground.law import Design, bar_ids
from raymd.truss.layout.errands import BarScan
from raymd.truss.layout.rays import RAY_FLOOR, holds_where_small, is_ray
from raymd.truss.statement.nodes import AXES
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.corners import carrying_forces, lots_of
from raymd.truss.statics.mechanism import rigid_motion

BALANCED = 1e-8  # of a case's largest load


def verify_truss(
    structure: Structure,
    summary: dict[str, Any],
    tables: dict[str, pa.Table],
    ask: Ask,
    checks: Checks,
) -> None:
    nodes, space = tables["nodes"], structure.space
    structure = structure.at_corners(stored_corners(tables, structure))
    stored = np.column_stack([nodes[axis] for axis in AXES[: structure.free.shape[1]]])
    same = list(map(str, nodes["id"].to_pylist())) == space.names and np.array_equal(
        stored, space.coordinates
    )
    checks.add("nodes", same, "as in the problem" if same else "they differ from the problem's")

    moved = np.array(tables["solution"]["x"], float).reshape(
        structure.loads.shape
    ) / displacement_unit(structure)
    admissible = (
        np.isfinite(moved).all()
        and (
            np.abs(moved - structure.freedom.allowed(moved)).max(axis=2)
            <= 1e-14 * np.abs(moved).max(axis=2)
        ).all()
    )
    if not checks.add(
        "x", admissible, "finite, and zero at supports" if admissible else "not admissible"
    ):
        return
    value, size = structure.dual_value(moved), float(np.abs(moved).max())
    floor = RAY_FLOOR * size if summary["status"] == INFEASIBLE else 0.5
    ratio = ask(BarScan(moved, structure.law, floor, np.zeros(0, np.int64))).ratios.max(
        initial=floor
    )
    if summary["status"] == INFEASIBLE:
        detail = f"the motion draws the work {value:.3g} and strains bars by at most {ratio:.3g}"
        # A motion of the whole strains no bar, whatever its rounding does beside a support.
        holds = is_ray(value, ratio, size) and (
            rigid_motion(structure) is not None or holds_where_small(structure, moved, ask)
        )
        checks.add("infeasibility", holds, detail)
        return
    checks.at_most("largest ratio on all bars, less 1", ratio - 1, ROUNDING)
    checks.agree("lower bound", summary["lower_bound"], structure.in_user_units(value))
    upper = _check_design(structure, tables["bars"], summary, checks) if "bars" in tables else None
    checks.agree("objective", summary["objective"], upper)
    checks.agree("upper bound", summary["upper_bound"], upper)
    if summary["status"] == OPTIMAL:
        checks.at_most("gap", np.inf if summary["gap"] is None else summary["gap"], summary["tol"])
    elif summary["status"] not in (LIMIT, INTERRUPTED):
        checks.add(
            "status",
            summary["method"] != "primal-dual",
            f"{summary['status']} by {summary['method']}",
        )


def _check_design(
    structure: Structure, bars: pa.Table, summary: dict[str, Any], checks: Checks
) -> float:
    """Returns the design's value."""
    space, law = structure.space, structure.law
    number = {name: index for index, name in enumerate(space.names)}
    start, end = (
        np.array([number[str(n)] for n in bars[c].to_pylist()], np.int64) for c in ("start", "end")
    )
    ids: Ints = bar_ids(start, end, len(number))
    areas, stated = np.array(bars["area"], float), np.array(bars["length"], float)
    forces: Floats = np.array([bars[f"force_{case}"] for case in structure.cases], float)
    length = np.linalg.norm(space.coordinates[end] - space.coordinates[start], axis=1)
    lost = 2 * np.spacing(np.abs(space.coordinates).max())  # far from the origin
    allowed = (
        space.ground.permits(ids)
        & (areas > 0)
        & (np.abs(stated - length) <= ROUNDING * length + lost)
    )
    checks.add(
        "members", allowed.all(), f"{allowed.sum():,} of {len(ids):,} are permitted and sound"
    )
    checks.agree("volume", summary["volume"], float(stated @ areas))

    design = Design(
        ids, areas * structure.stress_unit / structure.force_unit, forces / structure.force_unit
    )
    checks.at_most("unbalanced load, relative", imbalance(structure, design), BALANCED)
    if not len(ids):
        return 0.0
    if law.elastic:
        checks.agree("volume spent", float(stated @ areas), structure.volume)
    else:
        checks.at_most(
            "stress over its limit, less 1",
            (law.areas(design.forces) / design.areas).max() - 1,
            ROUNDING,
        )
    if structure.has_further_corners:
        lots = lots_of(count := structure.loading.corner_count)
        worst = max(threads.each(partial(worst_corner, structure, design), lots))
        checks.at_most(
            f"load or volume lacking at any of {count:,} corners, relative", worst, BALANCED
        )
    return structure.in_user_units(structure.design_value(design))


def imbalance(structure: Structure, design: Design) -> float:
    scales = np.abs(structure.loads).max(axis=(1, 2))
    scales += (1e-3 + structure.space.blur / BALANCED) * np.abs(design.forces).max(
        axis=1, initial=0.0
    )
    if structure.has_further_corners:  # the loads of a corner may cancel
        scales = np.maximum(scales, 1e-2)
    return float(
        (np.abs(structure.unbalanced(design)).max(axis=1) / np.maximum(scales, 1e-300)).max()
    )


def worst_corner(structure: Structure, design: Design, lot: Ints) -> float:
    """The LP only proposes forces: their imbalance and the volume that they lack are measured."""
    exact = _lacking(structure, design, lot, 0.0)
    # In a plane that rounding has bent, the last digits of equilibrium can cost much material.
    return (
        exact if exact <= BALANCED else min(exact, _lacking(structure, design, lot, BALANCED / 4))
    )


def _lacking(structure: Structure, design: Design, lot: Ints, leeway: float) -> float:
    found = list(carrying_forces(structure, design.ids, design.areas, lot, leeway=leeway))
    if any(forces is None for forces in found):
        return np.inf
    proposed, length = design._replace(forces=np.array(found)), structure.bars(design.ids).length
    lack = np.maximum(structure.law.areas(proposed.forces) - design.areas, 0.0)
    return max(
        imbalance(structure.at_corners(lot), proposed), lack @ length / (design.areas @ length)
    )
