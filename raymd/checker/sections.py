"""A truss with sections: its elastic response, and every limit at every design case."""

import math

import numpy as np
import scipy.linalg

from raymd.checker.audit import ANALYSIS, ROUNDING, Array
from raymd.checker.design import DesignCheck
from raymd.checker.domain import batches
from raymd.checker.statement import SectionRules
from raymd.checker.statics import StoredDesign

_IMPERFECTIONS = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}  # EN 1993-1-1, table 6.1
_LARGEST_FACTOR = 1000.0  # a buckling factor above this is not reported


def check_sections(check: DesignCheck) -> float:
    """Returns the largest of all values over their limits."""
    audit, design, cases, sizing = check.audit, check.design, check.cases, check.truss.sizing
    names, inertias = audit.read("bars", "section", str), audit.read("bars", "inertia")
    offered = [_is_offered(sizing, *row) for row in zip(names, design.areas, inertias, strict=True)]
    audit.add(
        "sections", all(offered), f"{sum(offered):,} of {len(names):,} are as [sizing] allows"
    )
    audit.key("mechanism", is_mechanism := design.is_mechanism())
    if not audit.add("no mechanism", is_mechanism is False, "the joints must be held"):
        return math.inf
    audit.key("bracing", int(audit.read("bars", "bracing").sum()))
    audit.covered.remove("bars.bracing")  # which members were added, no result can show

    moved, forces = design.elastic_response(cases)
    error = np.abs(forces - check.forces).max() / np.abs(forces).max()
    audit.at_most("error of the elastic forces, relative", error, ANALYSIS)
    check.vectors("displacement", moved, ANALYSIS * np.abs(moved).max())
    deflections = dict(zip(cases, np.abs(moved).max(axis=(1, 2)).tolist(), strict=True))
    audit.key("deflections", deflections, np.abs(moved).max(), ANALYSIS)
    shares, kinds = _utilisations(design, inertias, forces)
    audit.columns("utilisations", "bars", {"utilisation": shares.max(axis=0)}, ANALYSIS)
    audit.key("utilisation", float(shares.max()), share=ANALYSIS)
    named = np.char.add(kinds, [[f", {case}"] for case in cases]) == audit.read(
        "bars", "governs", str
    )
    governs = (named & (shares >= shares.max(axis=0) - ANALYSIS)).any(axis=0)
    is_right = (governs | (shares.max(axis=0) < ANALYSIS)).all()
    audit.add("governing checks", is_right, "as recomputed" if is_right else "bars.governs differs")
    buckling = _buckling(design, forces, 1 / _LARGEST_FACTOR)
    factor = 1 / buckling if buckling > 1 / _LARGEST_FACTOR else None
    audit.key("buckling_factor", factor, share=ANALYSIS)

    worst, every = np.zeros(3), list(check.truss.loads.cases)
    for batch in batches(len(every), 8 * len(design.areas)):
        moved, forces = design.elastic_response([every[k] for k in batch])
        limits = [sizing.deflections[check.truss.loads.cases[every[k]][0]] for k in batch]
        found = (
            _utilisations(design, inertias, forces)[0].max(),
            (np.abs(moved).max(axis=(1, 2)) / limits).max(),
            _buckling(design, forces, max(worst[2], buckling)),
        )
        worst = np.maximum(worst, found)
    if audit.summary["status"] == "feasible":
        limited = (
            "utilisation",
            "deflection over its limit",
            "load over that which buckles the truss",
        )
        for name, value in zip(limited, worst, strict=True):
            audit.at_most(f"{name}, in all {len(every):,} cases", value, 1 + ROUNDING)
    return float(worst.max())


def _is_offered(sizing: SectionRules, name: str, area: float, inertia: float) -> bool:
    if isinstance(sizing.sections, dict):
        found = sizing.sections.get(name, (0.0, 0.0))
    else:
        ratio = sizing.diameter_to_wall
        outer = ratio * math.sqrt(area / (math.pi * (ratio - 1)))
        found = area, math.pi / 64 * outer**4 * (1 - (1 - 2 / ratio) ** 4)
        kind, _, sizes = name.partition(" ")
        stated = [float(size) for size in sizes.split("x")]
        if kind != sizing.sections or not np.allclose(
            stated, [outer, outer / ratio][: 1 + (ratio > 2)], 1e-3, 0
        ):
            return False
    return np.allclose((area, inertia), found, ROUNDING, 0) and area >= sizing.min_area * (
        1 - ROUNDING
    )


def _utilisations(design: StoredDesign, inertias: Array, forces: Array) -> tuple[Array, Array]:
    """By case and member; also the name of the check."""
    truss, rule = design.truss, design.truss.sizing.buckling
    squash = truss.compression * design.areas
    slenderness = np.sqrt(squash / (truss.young * inertias)) * design.lengths / math.pi
    reduction = np.ones(len(squash)) if rule == "none" else 1 / slenderness**2
    if rule == "en1993":  # 6.3.1.2
        phi = (1 + _IMPERFECTIONS[truss.sizing.curve] * (slenderness - 0.2) + slenderness**2) / 2
        reduction = 1 / (phi + np.sqrt(phi**2 - slenderness**2))
    strengths = np.where(forces > 0, truss.tension * design.areas, squash * reduction.clip(max=1))
    kinds = np.where(forces > 0, "tension", np.where(reduction < 1, "buckling", "compression"))
    return np.abs(forces) / strengths, kinds


def _buckling(design: StoredDesign, forces: Array, floor: float) -> float:
    """The largest inverse of a factor on a case at which the whole truss buckles, or `floor`."""
    along, across = (
        (part @ design.basis).toarray() for part in (design.stretch, design.differences)
    )
    elastic = along.T * (design.truss.young * design.areas / design.lengths) @ along
    for densities in forces / design.lengths if len(elastic) else ():
        by_axis = densities.repeat(design.points.shape[1])
        geometric = across.T * by_axis @ across - along.T * densities @ along
        if scipy.linalg.lapack.dpotrf(floor * elastic + geometric)[1]:  # not positive definite
            floor = max(floor, scipy.linalg.eigvalsh(-geometric, elastic)[-1])
    return float(floor)
