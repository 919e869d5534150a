"""From one [[load]] to forces on nodes. Spread loads keep their resultant and their moment."""

from collections.abc import Iterator

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError
from raymd.truss.statement.space import DesignSpace, shown
from raymd.truss.statement.spec import Load

_ROUNDED = 2e-3  # of the node spacing: how far off a line the nodes of a table may be
_PLACES = "line", "path", "at", "box", "node"
_NEEDS = {
    "per_length": ["line"],
    "panels": ["line", "path"],
    "per_area": ["box"],
    "positions": ["path"],
    "behind": ["path"],
}


def nodal_forces(load: Load, label: str, space: DesignSpace) -> list[tuple[Ints, Floats]]:
    """For each of its positions; a load that does not move has one."""
    sizes = [key for key in ("force", "per_length", "per_area") if getattr(load, key) is not None]
    if not sizes:
        raise InputError(f"{label}.force is missing; add it, or per_length or per_area")
    if len(sizes) > 1:
        raise InputError(f"{label} has both {sizes[0]} and {sizes[1]}; keep one")
    places = [key for key in _PLACES if getattr(load, key) is not None]
    if len(places) > 1 and (load.line or load.path):
        raise InputError(f"{label} has both {places[0]} and {places[1]}; keep one")
    for key, needed in _NEEDS.items():
        if getattr(load, key) is not None and not {*needed} & {*places}:
            raise InputError(
                f"{label}.{key} needs {label}.{' or '.join(needed)}, the place that it acts on"
            )
    [size] = space.vectors([getattr(load, sizes[0])], f"{label}.{sizes[0]}")
    if load.path is not None:
        return [(nodes, np.outer(shares, size)) for nodes, shares in _moving(load, label, space)]
    if load.line is not None:
        nodes, along, length = _nodes_along(load, "line", label, space)
        shares = lever_shares(along, length)
        return [(nodes, np.outer(shares / shares.sum() if load.force else shares, size))]
    nodes = space.nodes_at(load, label)
    if load.per_area is None:
        return [(nodes, np.tile(size / len(nodes), (len(nodes), 1)))]
    return [(nodes, np.outer(_areas(load, nodes, label, space), size))]


def _moving(load: Load, label: str, space: DesignSpace) -> Iterator[tuple[Ints, Floats]]:
    """By position, the two ends of its panel and their shares; none while it is off the path."""
    if (load.positions or 0) < 2:
        raise InputError(
            f"{label}.positions is {load.positions or 'missing'}; a path needs 2 or more, "
            "as both of its ends are among them"
        )
    (nodes, along, length), behind = _nodes_along(load, "path", label, space), load.behind or 0.0
    tolerance = _tolerance(space)
    if behind > length + tolerance:
        raise InputError(
            f"{label}.behind is {behind:g}, and its path only {length:g} long, so this axle "
            "would never be on it"
        )
    for place in np.linspace(0, length, load.positions or 0) - behind:
        first = np.searchsorted(along[1:-1], place)
        panel, ends = nodes[first : first + 2], along[first : first + 2]
        if (is_at := np.abs(ends - place) <= tolerance).any():
            yield panel[is_at][:1], np.ones(1)
        elif place < -tolerance:
            yield panel[:0], np.zeros(0)
        else:
            yield panel, np.array([ends[1] - place, place - ends[0]]) / (ends[1] - ends[0])


def lever_shares(places: Floats, length: float) -> Floats:
    """Of a uniform load from 0 to `length`, for two or more rising places. An overhang is a
    cantilever from the panel next to it."""
    panels = np.diff(places)
    shares = (np.append(panels, 0.0) + np.append(0.0, panels)) / 2
    for overhang, end, inner in ((places[0], 0, 1), (length - places[-1], -1, -2)):
        lift = overhang**2 / (2 * panels[end])
        shares[end] += overhang + lift
        shares[inner] -= lift
    return shares


def _tolerance(space: DesignSpace) -> float:
    rounded = min(_ROUNDED, space.shortest / 10) * space.unit if space.table else 0.0
    return max(space.tolerance, rounded)


def _nodes_along(
    load: Load, key: str, label: str, space: DesignSpace
) -> tuple[Ints, Floats, float]:
    """Of its line or path: the nodes that take the load, how far along they lie, and the length."""
    start, end = space.vectors(getattr(load, key), f"{label}.{key}", " a point")
    where = f"{label}.{key} = [{shown(start)}, {shown(end)}]"
    length, tolerance = float(np.linalg.norm(end - start)), _tolerance(space)
    if length <= tolerance:
        raise InputError(f"{where} has no length; for a point load use at and force")
    along = (space.coordinates - start) @ (end - start) / length
    feet = np.outer(along.clip(0, length) / length, end - start)
    nodes = np.flatnonzero(np.linalg.norm(space.coordinates - start - feet, axis=1) <= tolerance)
    nodes = nodes[np.argsort(along[nodes], kind="stable")]
    if len(nodes) < 2 or np.diff(along[nodes]).min() <= 0:
        raise InputError(
            f"{where} meets too few nodes: {len(nodes)}, and it needs 2 or more in a row; "
            "move it onto a row of nodes, or add nodes along it"
        )
    if load.panels:
        if load.panels >= len(nodes):
            raise InputError(
                f"{where} meets too few nodes: {len(nodes)}, and panels = {load.panels} "
                f"needs {load.panels + 1} evenly spaced ones"
            )
        wanted = np.linspace(0, length, load.panels + 1)
        middles = (along[nodes][1:] + along[nodes][:-1]) / 2
        nodes = nodes[np.searchsorted(middles, wanted)]
        if (missed := wanted[np.abs(along[nodes] - wanted) > tolerance]).size:
            point = start + (end - start) * missed[0] / length
            raise InputError(
                f"{label}.panels = {load.panels} needs a node at {shown(point)}, and its {key} "
                "meets none there; choose panels or nodes to fit"
            )
    return nodes, along[nodes], length


def _areas(load: Load, nodes: Ints, label: str, space: DesignSpace) -> Floats:
    corners = np.sort(np.array(load.box), axis=0)
    sides, thinnest = corners[1] - corners[0], np.ptp(corners, axis=0).argmin()
    in_plane = np.arange(len(sides)) != thinnest
    is_flat = sides[thinnest] <= max(space.tolerance, _ROUNDED * sides[in_plane].min())
    if len(sides) != 3 or not is_flat or sides[in_plane].min() <= space.tolerance:
        raise InputError(
            f"{label}.per_area needs a flat box in 3D, whose corners agree along one axis only; "
            "along a line use line and per_length"
        )
    points, sides = (space.coordinates[nodes] - corners[0])[:, in_plane], sides[in_plane]
    if np.linalg.matrix_rank(points - points[0], 10 * space.tolerance) < 2:
        raise InputError(
            f"{label}.box meets too few nodes for per_area: it needs 3 that are not in a line"
        )
    (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in points.T)
    if len(xs) * len(ys) == len(np.unique(points, axis=0)) == len(nodes):
        return lever_shares(xs, sides[0])[column] * lever_shares(ys, sides[1])[row]
    return _tributary(points, sides)


def _tributary(points: Floats, sides: Floats) -> Floats:
    """Each takes the area nearest to it, tilted just enough to keep the moment."""
    import shapely

    places, same, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    box = shapely.box(0, 0, *sides)
    cells = shapely.voronoi_polygons(shapely.multipoints(places), extend_to=box, ordered=True)
    areas = (shapely.area(shapely.intersection(cells.geoms, box)) / counts)[same]
    arms = np.column_stack([np.ones(len(points)), points / sides - 0.5])
    missing = np.array([sides.prod(), 0.0, 0.0]) - areas @ arms
    return areas * (1 + arms @ np.linalg.solve(arms.T * areas @ arms, missing))
