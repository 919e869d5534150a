"""The tables of a sized truss, and the words for a check that it fails."""

from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Array
from raymd.truss.built.tables import Built, for_strength, layout_tables
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.analysis import Analysis, Kinematics
from raymd.truss.sizing.designer import worst_by_corner
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Sized
from raymd.truss.statement.nodes import AXES
from raymd.truss.statement.structure import Structure

_FAR_FROM_BUCKLING = 1e-3  # a larger factor than its inverse is not reported
_PLANE = "this is a plane truss: its joints are taken as held out of the plane"


def sized_tables(site: Site, rules: Rules, sized: Sized, braces: Array) -> tuple[Built, str | None]:
    """Also what fails, if anything does."""
    if site.structure.has_further_corners:
        worst = worst_by_corner(site, rules, sized).argmax()
        site = site.with_corners(np.union1d(site.structure.corners, worst))
    analysis = sized.analysed(site, rules)
    structure = for_strength(site.as_structure(analysis.frame), rules.tension, rules.compression)
    keys, tables = layout_tables(structure, analysis.frame)
    columns = {
        "section": rules.names_of(analysis.frame.areas, analysis.inertias),
        "inertia": analysis.inertias * rules.inertia_unit,
        "utilisation": analysis.utilisations.max(axis=0) + 0.0,
        "governs": governing_checks(analysis, structure.cases),
        "bracing": braces,
    }
    for name, values in columns.items():
        tables["bars"] = tables["bars"].append_column(name, pa.array(values))
    for case, moved in zip(
        structure.cases, analysis.displacements * structure.space.unit, strict=True
    ):
        for axis, values in zip(AXES, moved.T, strict=False):
            tables["nodes"] = tables["nodes"].append_column(
                f"displacement_{axis}_{case}", pa.array(values)
            )
    keys = {
        key: value for key, value in keys.items() if key not in ("plastic", "elastic_utilisation")
    }
    keys |= elastic_keys(analysis, structure) | {"mechanism": False, "bracing": int(braces.sum())}
    keys["warnings"] = [_PLANE] * (analysis.frame.points.shape[1] == 2)
    return Built(keys, tables), _failure(analysis, structure)


def elastic_keys(analysis: Analysis, structure: Structure) -> dict[str, Any]:
    buckling = max(
        (mode.utilisation for mode in analysis.modes_above(_FAR_FROM_BUCKLING)), default=None
    )
    sags = np.abs(analysis.displacements).max(axis=(1, 2)) * structure.space.unit
    return {
        "utilisation": float(analysis.utilisations.max()),
        "deflections": dict(zip(structure.cases, sags.tolist(), strict=True)),
        "buckling_factor": buckling and 1 / buckling,
    }


def governing_checks(analysis: Analysis, cases: list[str]) -> list[str]:
    worst = analysis.utilisations.argmax(axis=0)
    pulls = analysis.frame.forces[worst, np.arange(len(worst))] > 0
    buckles = analysis.strut_strengths < analysis.frame.areas * analysis.rules.compression
    checks = np.where(pulls, "tension", np.where(buckles, "buckling", "compression"))
    return [f"{check}, {cases[case]}" for check, case in zip(checks, worst, strict=True)]


def mechanism_message(site: Site, frame: Framework, may_brace: bool) -> str:
    space, joint = site.as_structure(frame).space, Kinematics(site, frame).softest(frame)[1]
    advice = "add a bar or a support"
    if may_brace:
        advice = (
            "no bracing within the domain and the number of members holds it; "
            "allow more, or add a support"
        )
    return f"mechanism: {space.described(joint)} can move; {advice}"


def _failure(analysis: Analysis, structure: Structure) -> str | None:
    if analysis.worst <= 1:
        return None
    space, shares = structure.space, analysis.utilisations.max(axis=0)
    if shares.max() > 1 and (shares.max() >= analysis.worst or shares.max() > 1.02):
        member = shares.argmax()
        section = analysis.rules.names_of(analysis.frame.areas, analysis.inertias)[member]
        first, second = map(space.described, analysis.frame.ends[member])
        return (
            f"sizing.sections: none is strong enough for the member from {first} to {second}; with "
            f"{section} its utilisation is "
            f"{shares[member]:.3g} ({governing_checks(analysis, structure.cases)[member]})"
        )
    if analysis.sags.max() >= analysis.worst:
        case, joint, axis = np.argwhere(analysis.sags == analysis.sags.max())[0]
        limit = analysis.deflections[case] * space.unit
        return (
            f"sizing.deflection: no sections meet {limit:g} in case "
            f"{structure.cases[case]}; with the stiffest found, node {space.names[joint]} moves "
            f"{abs(analysis.displacements[case, joint, axis]) * space.unit:.3g} along {AXES[axis]}"
        )
    mode = max(analysis.modes, key=lambda mode: mode.utilisation)
    return (
        f"stability: with the stiffest sections found, the whole truss buckles at "
        f"{1 / mode.utilisation:.3g} times case {structure.cases[mode.case]}; add bracing"
    )
