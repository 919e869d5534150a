"""The checks of a simplified or sized truss, from the stored problem and tables alone."""

from typing import Any

import numpy as np

from raymd.core.checks import ROUNDING, Checks
from raymd.core.state import FEASIBLE
from raymd.exports.front import design_tables
from raymd.problems.kind import Tables
from raymd.truss.built.sized import elastic_keys
from raymd.truss.built.tables import stored_framework
from raymd.truss.design.tables import stored_corners
from raymd.truss.design.verify import BALANCED, imbalance, worst_corner
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.law import Design
from raymd.truss.problem import Truss
from raymd.truss.sizing.analysis import STABLE, Analysis, Kinematics
from raymd.truss.sizing.designer import worst_by_corner
from raymd.truss.sizing.given import given_bars
from raymd.truss.sizing.rules import Rules
from raymd.truss.sizing.search import Sized
from raymd.truss.statics.corners import lots_of

_ANALYSIS = 1e-6  # what two elastic analyses may differ by, relatively


def verify_built(truss: Truss, summary: dict[str, Any], tables: Tables, checks: Checks) -> None:
    if "bars" not in tables:
        checks.add("status", summary["status"] != FEASIBLE, f"{summary['status']}, with no design")
        return
    site = Site(truss, True)
    site = site.with_joints_fixed() if summary["command"] == "size" else site
    own = site.with_corners(stored_corners(tables, site.structure))
    frame = _check_geometry(own, summary, tables, checks)
    if "section" in tables["bars"].column_names:
        _check_sections(truss, own, summary, tables, checks)
    else:
        _check_strength(own, frame, summary, checks)
    if summary["reference"]:
        checks.agree(
            "extra", summary["extra"], summary["objective"] / summary["reference"] - 1, 1.0
        )
    if summary["status"] == FEASIBLE and summary.get("most_members"):
        checks.at_most("members", frame.members, summary["most_members"])
    for row in tables["front"].to_pylist() if "front" in tables else ():
        design, inner = design_tables(tables, row["members"]), Checks()
        own = site.with_corners(stored_corners(design, site.structure))
        _check_strength(own, _check_geometry(own, row, design, inner), row, inner)
        failed = [f"{check.name}: {check.detail}" for check in inner.made if not check.passed]
        detail = "; ".join(failed) or f"all {len(inner.made)} checks pass"
        checks.add(f"front, {row['members']} members", not failed, detail)


def _check_geometry(
    site: Site, stated: dict[str, Any], tables: Tables, checks: Checks
) -> Framework:
    (frame, rows), space = stored_framework(site, tables), site.structure.space
    present, loaded = len(set(frame.homes[site.is_loaded[frame.homes]])), int(site.is_loaded.sum())
    is_once = site.is_loaded[frame.homes].sum() == loaded
    checks.add(
        "loads", present == loaded and is_once, f"{present} of {loaded} loaded nodes are joints"
    )
    lengths, given = frame.lengths() * space.unit, np.array(tables["bars"]["length"], float)[rows]
    sound = site.permits(frame.points, frame.ends) & (frame.areas > 0)
    sound &= np.abs(given - lengths) <= ROUNDING * lengths + 2 * _lost(site) * space.unit
    count = stated["members"]
    is_whole = sound.all() and len(set(frame.ids)) == frame.members == count
    checks.add("members", is_whole, f"{sound.sum():,} of {count:,} lie in the domain, as stated")
    if not stated.get("bars_are_given"):
        passing = len(site.joints_on(frame.points, frame.ends)[0])
        checks.add("overlaps", not passing, f"{passing} members pass through a joint")
    checks.agree("volume", stated["volume"], float(given @ np.array(tables["bars"]["area"])[rows]))
    return frame


def _check_strength(site: Site, frame: Framework, stated: dict[str, Any], checks: Checks) -> None:
    structure, design = site.as_structure(frame), Design(frame.ids, frame.areas, frame.forces)
    # Far from the origin, storing a joint turns its members a little.
    turned = _lost(site) * frame.at_joints(np.abs(frame.forces).max(axis=0) / frame.lengths()).max()
    checks.at_most(
        "unbalanced load, relative", imbalance(structure, design), BALANCED + 10 * turned
    )
    value = structure.in_user_units(structure.design_value(design))
    checks.agree("objective", stated["objective"], value, 1e9 * _lost(site) * value)
    if structure.law.elastic:
        checks.agree("volume spent", stated["volume"], structure.volume)
        return
    excess = (structure.law.areas(frame.forces) / frame.areas).max() - 1
    checks.at_most("stress over its limit, less 1", excess, ROUNDING)
    if structure.has_further_corners:
        count = structure.loading.corner_count
        worst = max(worst_corner(structure, design, lot) for lot in lots_of(count))
        checks.at_most(f"lacking at any of {count:,} corners", worst, BALANCED + 10 * turned)


def _check_sections(
    truss: Truss, site: Site, stated: dict[str, Any], tables: Tables, checks: Checks
) -> None:
    (frame, rows), rules, bars = stored_framework(site, tables), Rules(truss), tables["bars"]
    inertias = np.array(bars["inertia"], float)[rows] / rules.inertia_unit
    names = [bars["section"][row].as_py() for row in rows]
    is_real = rules.offers(names, frame.areas, inertias)
    checks.add(
        "sections", is_real.all(), f"{is_real.sum():,} of {len(names):,} are as [sizing] allows"
    )
    if stated.get("bars_are_given"):
        given, groups = given_bars(truss, site)
        is_same = not given.is_new_since(frame).any() and given.members == frame.members
        is_same = is_same and len({*zip(groups, frame.areas, inertias, strict=True)}) == len(
            set(groups)
        )
        checks.add(
            "bar table", is_same, "its bars and groups are kept" if is_same else "they differ"
        )
    kinematics = Kinematics(site, frame)
    stiffness, bare = kinematics.softest(frame)[0], frame.at_joints(frame.areas) == 0
    is_stable = stiffness > STABLE and not site.loads(frame.homes)[:, bare].any()
    if not checks.add("no mechanism", is_stable, f"the least stiffness is {stiffness:.3g}"):
        return
    own = Analysis(site, rules, frame, inertias, kinematics)
    error = np.abs(own.frame.forces - frame.forces).max() / np.abs(own.frame.forces).max()
    checks.at_most("error of the elastic forces, relative", error, _ANALYSIS)
    error = np.abs(own.utilisations.max(axis=0) - np.array(bars["utilisation"])[rows]).max()
    checks.at_most("error of the utilisations", error, _ANALYSIS)
    checks.agree("objective", stated["objective"], stated["volume"])
    found = elastic_keys(own, site.structure)
    for key in ("utilisation", "buckling_factor"):
        checks.agree(
            key.replace("_", " "), stated[key], found[key], (found[key] or 0) * _ANALYSIS / ROUNDING
        )
    if stated["status"] == FEASIBLE:
        checks.at_most("utilisation of the members", found["utilisation"], 1.0)
        checks.at_most("deflection over its limit", own.sags.max(), 1.0)
        checks.at_most(
            "load over that at which the truss buckles",
            1 / (found["buckling_factor"] or np.inf),
            1.0,
        )
        if site.structure.has_further_corners:
            worst = worst_by_corner(site, rules, Sized.of(own))
            checks.at_most(f"the worst of these at all {len(worst):,} corners", worst.max(), 1.0)


def _lost(site: Site) -> float:
    """The spacing of floats at the largest coordinate, in the solver's unit."""
    space = site.structure.space
    return float(np.spacing(np.abs(space.coordinates).max())) / space.unit
