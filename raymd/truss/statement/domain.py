"""From the [domain] section to nodes and candidate bars."""

import math

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, places_of, sorted_union
from raymd.errors import InputError
from raymd.truss.ground.bars import bar_ids
from raymd.truss.ground.candidates import AllPairs, BarRules, Ground
from raymd.truss.ground.grid import Grid
from raymd.truss.ground.listed import Listed
from raymd.truss.statement.cuts import region_of
from raymd.truss.statement.nodes import gaps_between, merged, read_bars, read_nodes
from raymd.truss.statement.shape import corners_in
from raymd.truss.statement.space import DesignSpace, NodeTable, shown
from raymd.truss.statement.spec import Domain


def design_space(domain: Domain, overlapping: bool) -> DesignSpace:
    space = _grid(domain, overlapping) if domain.nodes is None else _table(domain)
    bars = space.ground.most_bars()
    if bars > limits.CANDIDATE_BARS and domain.nodes is not None:
        bars = space.ground.count(0)
    advice = "use fewer nodes, or set max_length"
    limits.require_at_most(bars, limits.CANDIDATE_BARS, "domain: candidate bars", advice)
    ground = space.ground
    longest = min(ground.max_length, float(np.linalg.norm(np.ptp(ground.points, axis=0))))
    if domain.min_length and (bars == 0 or ground.min_length > longest):
        raise InputError(
            f"domain.min_length is {domain.min_length:g}, which leaves no bar within the domain "
            "and max_length; lower it"
        )
    if bars == 0 and not domain.max_length:
        raise InputError("domain.bars: none of them lies within the domain, between two nodes")
    if bars == 0 or ground.max_length < space.shortest:
        raise InputError(
            f"domain.max_length is {domain.max_length}, which leaves no bar: "
            f"the nearest nodes are {space.shortest * space.unit:g} apart"
        )
    return space


def _grid(domain: Domain, overlapping: bool) -> DesignSpace:
    if domain.bars is not None:
        raise InputError("domain.bars needs domain.nodes, the table that its ids refer to")
    if (domain.size is None and domain.shape is None) or domain.divisions is None:
        raise InputError("domain needs size and divisions for a grid, or a table of nodes")
    origin, sides = _box(domain)
    if len(sides) != len(domain.divisions):
        raise InputError(
            f"domain.{'size' if domain.size else 'shape'} has {len(sides)} numbers and "
            f"domain.divisions {len(domain.divisions)}; give both 2, or both 3"
        )
    shape = [count + 1 for count in domain.divisions]
    limits.require_at_most(math.prod(shape), limits.NODES, "domain.divisions: nodes", "use fewer")
    size, divisions = np.array(sides), np.array(domain.divisions)
    unit = float((size / divisions).min())
    # Rounded, so that a change of units leaves the solver's numbers exactly as they were.
    spacing = np.array([float(f"{step / unit:.14g}") for step in size / divisions])
    if spacing.max() > 1e6 or unit < 1e-60:
        raise InputError(
            f"domain.size: cells of {shown(size / divisions)} are too thin to compute with"
        )
    if domain.merge_within > unit:
        raise InputError(
            f"domain.merge_within is more than the grid's spacing, {unit:g}; use fewer divisions"
        )
    region = region_of(domain, origin, spacing * divisions, unit)
    lattice = np.indices(shape).reshape(len(shape), -1).T
    kept = np.flatnonzero(region.contains(lattice * spacing))
    if len(kept) < 2:
        advice = "its corners"
        if domain.shape is not None:
            corners = corners_in(domain.shape)
            spans = f"{shown(corners.min(axis=0))} to {shown(corners.max(axis=0))}"
            advice = f"domain.origin and the units: domain.shape spans {spans}"
        raise InputError(f"domain: fewer than two grid nodes lie inside it; check {advice}")
    ground = Grid(
        lattice[kept],
        spacing,
        region,
        _rules(domain, unit, overlapping or domain.min_length > unit),
    )
    coordinates = origin + lattice[kept] * size / divisions
    return DesignSpace(list(map(str, kept)), coordinates, unit, 1.0, ground, origin)


def _box(domain: Domain) -> tuple[Floats, list[float]]:
    """The grid's origin and size; without a size, the box around the shape."""
    if domain.size is not None:
        if domain.origin and len(domain.origin) != len(domain.size):
            raise InputError(f"domain.origin needs {len(domain.size)} numbers, as domain.size has")
        return np.array(domain.origin or np.zeros(len(domain.size))), domain.size
    if domain.origin:
        raise InputError("domain.origin needs domain.size; leave out both for the shape's own box")
    corners = corners_in(domain.shape)
    return corners.min(axis=0), np.ptp(corners, axis=0).tolist()


def _rules(domain: Domain, unit: float, overlapping: bool) -> BarRules:
    return BarRules(
        (domain.max_length or math.inf) / unit,
        domain.min_length / unit,
        overlapping if domain.overlapping is None else domain.overlapping,
        joins_chains=domain.overlapping is not False,
    )


def _table(domain: Domain) -> DesignSpace:
    for key in ("size", "divisions", "origin"):
        if getattr(domain, key):
            raise InputError(f"domain.{key} belongs to a grid; it cannot go with domain.nodes")
    columns = domain.nodes
    names, coordinates = read_nodes(columns)
    firsts = merged(coordinates, domain.merge_within)
    if len(rows := np.unique(firsts)) < 2:
        raise InputError(
            f"domain.merge_within is {domain.merge_within:g}, which makes all nodes one"
        )
    gaps = gaps_between(columns, names, coordinates, rows)
    unit, origin = float(np.median(gaps)), coordinates.min(axis=0)
    points = (coordinates - origin) / unit
    region = region_of(domain, origin, points.max(axis=0), unit)
    if len(rows := rows[region.contains(points[rows])]) < 2:
        raise InputError(f"domain: fewer than two nodes of {columns.source} lie inside it")
    numbers = places_of(rows, len(names))
    table = NodeTable(columns.source, names, coordinates, numbers[firsts])
    pairs = AllPairs(points[rows], region, _rules(domain, unit, True))
    ground: Ground = pairs
    if domain.bars is not None:
        listed = read_bars(domain.bars, names)
        ends = table.nodes[np.array(np.divmod(listed, len(names)))]
        start, end = ends[:, (ends >= 0).all(axis=0) & (ends[0] != ends[1])]
        ground = Listed(pairs, sorted_union(bar_ids(start, end, len(rows))))
    kept = [names[row] for row in rows]
    return DesignSpace(
        kept, coordinates[rows], unit, float(gaps.min()) / unit, ground, origin, table
    )
