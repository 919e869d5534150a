"""From the keys that cut a domain to its region."""

from typing import Any

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.truss.ground.region import Region
from raymd.truss.statement.shape import area_in, corners_in, reading_of
from raymd.truss.statement.spec import Domain

ROUNDING = 2e-15  # of the largest coordinate

_TYPED, _MEASURED, _LOOSEST = 1e-9, 1e-6, 1e-3  # tolerances, in node spacings
_MESH_DIGITS = 1e-6  # mesh files keep about seven


def region_of(domain: Domain, origin: Floats, extent: Floats, unit: float) -> Region:
    """`extent` is in the solver's unit, and `origin` in the user's."""
    axes, far = len(extent), float(np.abs(origin).max()) / unit
    is_typed = domain.nodes is None and domain.shape is None
    tolerance = max(_TYPED if is_typed else _MEASURED, ROUNDING * far)
    corners = len(domain.outline or ()) + sum(map(len, domain.holes + domain.voids))
    shape = np.zeros((0, axes)) if domain.shape is None else corners_in(domain.shape)
    if shape.shape[1] != axes:
        kind = "a mesh, which cuts a 3D" if axes == 2 else "a drawing, which cuts a 2D"
        raise InputError(f"domain.shape is {kind} domain; this one is {axes}D")
    corners += len(shape) * (axes == 2)
    limits.require_at_most(corners, limits.CORNERS, "domain: corners", "simplify the shapes")
    if domain.voids and (axes != 3 or any(len(c) != 3 for void in domain.voids for c in void)):
        raise InputError("domain.voids are boxes in a 3D grid or node table; in 2D use holes")
    if axes == 2:
        if not corners:
            return Region(extent, tolerance)
        blur = 2 * reading_of(domain.shape).get("blur", 0.0) / unit
        tolerance = max(tolerance, min(blur, _LOOSEST))
        return Region(extent, tolerance, *_area(domain, origin, extent, unit))
    if domain.outline or domain.holes:
        raise InputError(
            "domain.outline and domain.holes cut a 2D grid or node table; in 3D use voids"
        )
    voids = np.sort((np.reshape(domain.voids, (-1, 2, 3)) - origin) / unit, axis=1)
    if (flat := np.flatnonzero((voids[:, 0] == voids[:, 1]).any(axis=1))).size:
        raise InputError(f"domain.voids[{flat[0] + 1}] has no thickness; give it some")
    tolerance = max(tolerance, min(_MESH_DIGITS * np.abs(shape).max(initial=0.0) / unit, _LOOSEST))
    triangles = (shape - origin).reshape(-1, 3, 3) / unit
    return Region(extent, float(tolerance), voids=voids, triangles=triangles)


def _area(domain: Domain, origin: Floats, extent: Floats, unit: float) -> tuple[Any, list[Floats]]:
    import shapely

    def placed(area: Any) -> Any:
        return shapely.make_valid(shapely.transform(area, lambda points: (points - origin) / unit))

    def polygon(corners: list[list[float]], place: str) -> Any:
        if any(len(corner) != 2 for corner in corners):
            raise InputError(f"{place}: each corner needs two numbers")
        as_given = shapely.Polygon(corners)
        if not as_given.is_valid:
            raise InputError(
                f"{place} crosses itself or has no area ({shapely.is_valid_reason(as_given)}); "
                "list its corners in order around it"
            )
        return placed(as_given)

    bounds = [polygon(domain.outline, "domain.outline")] if domain.outline else []
    bounds += [] if domain.shape is None else [placed(area_in(domain.shape))]
    area = shapely.box(0, 0, *np.maximum(extent, 1e-3))
    if bounds:
        area = bounds[0] if len(bounds) == 1 else shapely.intersection_all(bounds)
    for index, hole in enumerate(domain.holes):
        area = area.difference(polygon(hole, f"domain.holes[{index + 1}]"))
    if not area.area:
        if domain.holes:
            raise InputError("domain.holes cover the whole domain")
        raise InputError("domain.outline and domain.shape have no area in common")
    return area, [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(area))]
