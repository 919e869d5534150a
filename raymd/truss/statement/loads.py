"""From one [[load]] to forces on nodes. Spread loads keep their resultant and their moment."""

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError
from raymd.truss.statement.space import DesignSpace, shown
from raymd.truss.statement.spec import Load

_ROUNDED = 2e-3  # of the node spacing: how far off a line the nodes of a table may be


def nodal_forces(load: Load, label: str, space: DesignSpace) -> tuple[Ints, Floats]:
    sizes = [key for key in ("force", "per_length", "per_area") if getattr(load, key) is not None]
    if not sizes:
        raise InputError(f"{label}.force is missing; add it, or per_length or per_area")
    if len(sizes) > 1:
        raise InputError(f"{label} has both {sizes[0]} and {sizes[1]}; keep one")
    for key, place in (("per_length", "line"), ("panels", "line"), ("per_area", "box")):
        if getattr(load, key) is not None and getattr(load, place) is None:
            raise InputError(f"{label}.{key} needs {label}.{place}, the place that it acts on")
    [size] = space.vectors([getattr(load, sizes[0])], f"{label}.{sizes[0]}")
    if load.line is not None:
        if others := [key for key in ("at", "box", "node") if getattr(load, key) is not None]:
            raise InputError(f"{label} has both line and {others[0]}; keep one")
        nodes, shares = _along_line(load, label, space)
        return nodes, np.outer(shares / shares.sum() if load.force else shares, size)
    nodes = space.nodes_at(load, label)
    if load.per_area is None:
        return nodes, np.tile(size / len(nodes), (len(nodes), 1))
    return nodes, np.outer(_areas(load, nodes, label, space), size)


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


def _along_line(load: Load, label: str, space: DesignSpace) -> tuple[Ints, Floats]:
    """The nodes, and the length that each carries."""
    start, end = space.vectors(load.line or [], f"{label}.line", " a point")
    where, length = (
        f"{label}.line = [{shown(start)}, {shown(end)}]",
        float(np.linalg.norm(end - start)),
    )
    tolerance = space.tolerance
    if space.table:
        tolerance = max(tolerance, min(_ROUNDED, space.shortest / 10) * space.unit)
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
                f"{label}.panels = {load.panels} needs a node at {shown(point)}, and its line "
                "meets none there; choose panels or nodes to fit"
            )
    return nodes, lever_shares(along[nodes], length)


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
