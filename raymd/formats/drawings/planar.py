"""Small operations on points, lines and areas in the plane."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from raymd.core.arrays import Floats, Ints


class Tolerances(NamedTuple):
    near: float  # points this near differ by rounding only
    join: float  # loose ends this near were meant to meet


def welded(points: Floats, within: float) -> Floats:
    """Each point at the place of the first that it is near."""
    if not len(points):
        return points
    distinct, firsts, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    tree, targets = KDTree(distinct), np.full(len(distinct), -1)
    crowded = np.flatnonzero(tree.query(distinct, k=2)[0][:, 1] <= within)
    for index in crowded[np.argsort(firsts[crowded])]:
        if targets[index] < 0:
            near = np.array(tree.query_ball_point(distinct[index], within))
            targets[near[targets[near] < 0]] = index
    return distinct[np.where(targets < 0, np.arange(len(distinct)), targets)[inverse.ravel()]]


def ends_of(lines: list[Any]) -> Floats:
    """(lines, 2 ends, 2 axes)"""
    tips = shapely.get_point(np.array(lines, object)[:, None], [0, -1])
    return shapely.get_coordinates(tips).reshape(-1, 2, 2)


def merged(lines: list[Any]) -> list[Any]:
    """Without copies, and joined wherever just two meet end to end."""
    distinct = {shapely.normalize(line).wkb: line for line in lines if line.length}
    return list(
        shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*distinct.values()])))
    )


def is_straight(line: Any) -> bool:
    first, last = ends_of([line])[0]
    return bool(line.length <= (1 + 1e-9) * np.linalg.norm(last - first))


def polygons_in(geometry: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def groups_of(count: int, first: Ints, second: Ints) -> list[Ints]:
    """The items that these pairs connect."""
    links = sp.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    labels = connected_components(links, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if count else []


def segments_of(lines: Any) -> Floats:
    """(segments, 2 ends, 2 axes)"""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
