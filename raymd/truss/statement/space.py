"""The nodes and candidate bars of a problem, and the nodes at a place."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError
from raymd.truss.ground.candidates import Ground
from raymd.truss.statement.cuts import ROUNDING
from raymd.truss.statement.nodes import node_name
from raymd.truss.statement.spec import Place

_AT_A_NODE = 1e-6  # of the least distance between nodes
_MOST_BLUR = 1e-7


class NodeTable(NamedTuple):
    """As given, before nodes are merged or cut away."""

    source: str
    names: list[str]
    coordinates: Floats
    nodes: Ints  # what became of each row; -1 if it lies outside


@dataclass
class DesignSpace:
    names: list[str]
    coordinates: Floats  # in the user's unit
    unit: float  # the solver's unit of length: the usual distance between neighbours
    shortest: float  # the least distance between nodes, in the solver's unit
    ground: Ground
    origin: Floats  # of the solver's coordinates
    table: NodeTable | None = None

    @property
    def tolerance(self) -> float:
        """A place meets a node that is this near, in the user's unit."""
        return max(_AT_A_NODE * self.shortest * self.unit, ROUNDING * np.abs(self.origin).max())

    @cached_property
    def thickness(self) -> float:
        """How far nodes lie off their best plane, or in 2D line; in the solver's unit."""
        arms = self.ground.points - self.ground.points.mean(axis=0)
        normal = np.linalg.svd(np.linalg.qr(arms, mode="r"))[2][-1]
        return float(np.abs(arms @ normal).max())

    @cached_property
    def blur(self) -> float:
        """Where only the rounding to floats keeps a table from being flat, the angle of that."""
        lost = 4 * np.spacing(np.abs(self.origin).max()) / self.unit
        is_blurred = self.table and 1e-13 < self.thickness < lost < _MOST_BLUR
        return float(lost) if is_blurred else 0.0

    def nodes_at(self, place: Place, label: str) -> Ints:
        given = [key for key in ("at", "box", "node") if getattr(place, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise InputError(f"{label} needs exactly one of at, box and node; it has {found}")
        if place.node is not None:
            return np.array([self._named(node_name(place.node), label)])
        corners = self.vectors(place.box or [place.at or []], f"{label}.{given[0]}", " a point")
        low, high = corners.min(axis=0), corners.max(axis=0)
        if len(inside := self.nodes_within(low, high, self.tolerance)):
            return inside
        where = shown(low) if place.box is None else f"[{shown(low)}, {shown(high)}]"
        nearest = int(np.argmin(_distances(self.coordinates, low, high)))
        raise InputError(
            f"{label}.{given[0]} = {where} meets no node{self._why((low + high) / 2)}; "
            f"the nearest is {self.described(nearest)}"
        )

    def nodes_within(self, low: Floats, high: Floats, tolerance: float) -> Ints:
        """A merged node is also met where any of its parts was."""
        points = self.table.coordinates if self.table else self.coordinates
        inside = np.flatnonzero(_distances(points, low, high) <= tolerance)
        return np.setdiff1d(self.table.nodes[inside], [-1]) if self.table else inside

    def vectors(self, given: list[list[float]], label: str, each: str = "") -> Floats:
        axes = self.coordinates.shape[1]
        if all(len(vector) == axes for vector in given):
            return np.array(given)
        if self.table and axes == 2:
            raise InputError(
                f"{self.table.source} has no z column, so the truss is 2D, but {label} has 3 "
                f"numbers{each}; add the column z, or give 2 numbers"
            )
        raise InputError(f"{label} needs {axes} numbers{each}, as the domain has")

    def described(self, node: int) -> str:
        return f"node {self.names[node]} at {shown(self.coordinates[node])}"

    def _named(self, name: str, label: str) -> int:
        names = self.table.names if self.table else self.names
        if name not in names:
            raise InputError(f"{label}.node is '{name}', an unknown node; no node has that id")
        node = int(self.table.nodes[names.index(name)]) if self.table else names.index(name)
        if node < 0:
            raise InputError(f"{label}.node is '{name}', which lies outside the domain")
        return node

    def _why(self, point: Floats) -> str:
        region, point = self.ground.region, (point - self.origin) / self.unit
        if not self.table and ((point < 0).any() or (point > region.extent * (1 + 1e-12)).any()):
            return ": it lies outside the domain"
        if region.contains(point[None])[0]:
            return ""
        if region.rings:
            return ": it lies in a hole or outside the outline"
        return ": it lies in a void" + " or outside the shape" * bool(len(region.triangles))


def _distances(points: Floats, low: Floats, high: Floats) -> Floats:
    return np.linalg.norm(np.maximum(np.maximum(low - points, points - high), 0.0), axis=1)


def shown(point: Floats) -> str:
    return "[" + ", ".join(f"{value + 0.0:.10g}" for value in point) + "]"
