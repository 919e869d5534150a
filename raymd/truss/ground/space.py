"""From the [domain] section to nodes and candidate bars, and from a place to its nodes."""

import math
from dataclasses import dataclass

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError
from raymd.truss.ground.candidates import AllPairs, Grid, Ground, Listed
from raymd.truss.ground.nodes import AXES, as_columns, node_name, read_bars, read_nodes
from raymd.truss.ground.region import Region
from raymd.truss.ground.spec import Domain, Place

_AT_A_NODE = 1e-6  # of the least distance between nodes


@dataclass
class DesignSpace:
    names: list[str]
    coordinates: Floats  # in the user's unit
    unit: float  # the solver's unit of length: the usual distance between neighbours
    shortest: float  # the least distance between nodes, in the solver's unit
    ground: Ground

    def nodes_at(self, place: Place, label: str) -> Ints:
        given = [key for key in ("at", "box", "node") if getattr(place, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise InputError(f"{label} needs exactly one of at, box and node; it has {found}")
        if place.node is not None:
            name = node_name(place.node)
            if name not in self.names:
                raise InputError(f"{label}.node is '{name}', an unknown node; no node has that id")
            return np.array([self.names.index(name)])
        corners = place.box or [place.at or []]
        axes = self.coordinates.shape[1]
        if any(len(corner) != axes for corner in corners):
            raise InputError(f"{label}.{given[0]} needs {axes} numbers a point, as the domain has")
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        outside = np.maximum(np.maximum(low - self.coordinates, self.coordinates - high), 0.0)
        distances = np.linalg.norm(outside, axis=1)
        inside = np.flatnonzero(distances <= _AT_A_NODE * self.shortest * self.unit)
        if len(inside):
            return inside
        nearest = int(np.argmin(distances))
        where = shown(low) if place.box is None else f"[{shown(low)}, {shown(high)}]"
        raise InputError(
            f"{label}.{given[0]} = {where} meets no node{self._why((low + high) / 2)}; "
            f"the nearest is node {self.names[nearest]} at {shown(self.coordinates[nearest])}"
        )

    def _why(self, point: Floats) -> str:
        if not isinstance(self.ground, Grid):
            return ""
        region, point = self.ground.region, point / self.unit
        if (point < 0).any() or (point > region.extent * (1 + 1e-12)).any():
            return ": it lies outside the domain"
        if region.contains(point[None])[0]:
            return ""
        return (
            ": it lies in a hole or outside the outline" if region.rings else ": it lies in a void"
        )


def shown(point: Floats) -> str:
    return "[" + ", ".join(f"{value + 0.0:.10g}" for value in point) + "]"


def design_space(domain: Domain, overlapping: bool) -> DesignSpace:
    space = _grid(domain, overlapping) if domain.nodes is None else _table(domain)
    bars = space.ground.most_bars()
    if bars > limits.CANDIDATE_BARS and domain.nodes is not None:
        bars = space.ground.count(0)
    advice = "use fewer nodes, or set max_length"
    limits.require_at_most(bars, limits.CANDIDATE_BARS, "domain: candidate bars", advice)
    if bars == 0 or space.ground.max_length < space.shortest:
        raise InputError(
            f"domain.max_length is {domain.max_length}, which leaves no bar: "
            f"the nearest nodes are {space.shortest * space.unit:g} apart"
        )
    return space


def _grid(domain: Domain, overlapping: bool) -> DesignSpace:
    if domain.bars is not None:
        raise InputError("domain.bars needs domain.nodes, the table that its ids refer to")
    if domain.size is None or domain.divisions is None:
        raise InputError("domain needs size and divisions for a grid, or a table of nodes")
    if len(domain.size) != len(domain.divisions):
        raise InputError(
            f"domain.size has {len(domain.size)} numbers and domain.divisions "
            f"{len(domain.divisions)}; give both 2, or both 3"
        )
    shape = [count + 1 for count in domain.divisions]
    limits.require_at_most(math.prod(shape), limits.NODES, "domain.divisions: nodes", "use fewer")
    size, divisions = np.array(domain.size), np.array(domain.divisions)
    unit = float((size / divisions).min())
    # Rounded, so that a change of units leaves the solver's numbers exactly as they were.
    spacing = np.array([float(f"{step / unit:.14g}") for step in size / divisions])
    if spacing.max() > 1e6 or unit < 1e-60:
        raise InputError(
            f"domain.size: cells of {shown(size / divisions)} are too thin to compute with"
        )
    region = Region(domain, spacing * divisions, unit)
    lattice = np.indices(shape).reshape(len(shape), -1).T
    kept = np.flatnonzero(region.contains(lattice * spacing))
    if len(kept) < 2:
        raise InputError("domain: fewer than two grid nodes lie inside it; check its corners")
    ground = Grid(
        lattice[kept], spacing, region, (domain.max_length or math.inf) / unit, overlapping
    )
    return DesignSpace(list(map(str, kept)), lattice[kept] * size / divisions, unit, 1.0, ground)


def _table(domain: Domain) -> DesignSpace:
    for key in ("size", "divisions", "outline", "holes", "voids"):
        if getattr(domain, key):
            raise InputError(f"domain.{key} belongs to a grid; it cannot go with domain.nodes")
    names, coordinates, gaps = read_nodes(as_columns(domain.nodes, "domain.nodes", tuple(AXES)))
    unit = float(np.median(gaps))
    points = (coordinates - coordinates.min(axis=0)) / unit
    max_length = (domain.max_length or math.inf) / unit
    ground: Ground = AllPairs(points, max_length)
    if domain.bars is not None:
        ids = read_bars(as_columns(domain.bars, "domain.bars", ("start", "end")), names)
        ground = Listed(points, ids, max_length)
    return DesignSpace(names, coordinates, unit, float(gaps.min()) / unit, ground)
