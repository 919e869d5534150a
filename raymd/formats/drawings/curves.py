"""The corners that stand for one entity of a drawing."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats

_ARC_STEP = 3.0  # degrees between corners
_SAG = 2e-4  # of the size of a spline or an ellipse
_FRAME_VERTEX = 16  # the flag of a control point, through which the curve does not pass

CIRCLE_POINTS = round(360 / _ARC_STEP) + 1


class Curve(NamedTuple):
    kind: str
    layer: str
    points: Floats
    is_centre_line: bool  # by its line type

    @property
    def label(self) -> str:
        return f"the {self.kind} on layer '{self.layer}'"


def shown_point(point: Any) -> str:
    return f"[{round(point[0], 12) + 0.0:.10g}, {round(point[1], 12) + 0.0:.10g}]"


def is_curve(entity: Any) -> bool:
    if entity.dxftype() == "POLYLINE":
        return bool(entity.is_2d_polyline or entity.is_3d_polyline)
    return entity.dxftype() in ("LINE", "LWPOLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")


def placed(points: Any, placing: Floats) -> Floats:
    """`placing` is a 4 x 4 matrix that acts on rows, as ezdxf's do."""
    rows = np.array([tuple(point) for point in points], float).reshape(len(points), -1)
    return rows @ placing[: rows.shape[1], :3] + placing[3, :3]


def corners_of(entity: Any, placing: Floats) -> Floats:
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return placed([dxf.start, dxf.end], placing)
    if kind in ("ELLIPSE", "SPLINE"):
        if not (size := np.ptp(placed(list(entity.flattening(1e300, 8)), placing), axis=0).max()):
            return np.zeros((0, 3))
        sag = _SAG * size / np.linalg.norm(placing[:2, :3], 2)
        return placed(list(entity.flattening(sag)), placing)
    if kind in ("ARC", "CIRCLE"):
        plane = _plane(entity, dxf.center.z) @ placing
        first = dxf.start_angle if kind == "ARC" else 0.0
        sweep = ((dxf.end_angle - first) % 360 if kind == "ARC" else 0.0) or 360.0
        if sweep == 360:
            first = _level_angle(plane)
        return placed(_arc(dxf.center, abs(dxf.radius), first, sweep, plane), plane)
    if kind == "LWPOLYLINE":
        vertices, height = entity.get_points("xyb"), dxf.elevation
    else:
        kept = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _FRAME_VERTEX]
        if entity.is_3d_polyline and kept:
            return placed([own.location for own in kept + kept[: entity.is_closed]], placing)
        vertices = [(own.location.x, own.location.y, own.bulge) for own in kept]
        height = dxf.elevation.z if dxf.hasattr("elevation") or not kept else kept[0].location.z
    plane = _plane(entity, height) @ placing
    corners = _with_bulges([*vertices, *vertices[: entity.is_closed]], plane)
    return placed(corners, plane) if corners else np.zeros((0, 3))


def _plane(entity: Any, height: float) -> Floats:
    axes = entity.ocs()
    matrix = np.eye(4)
    matrix[:3, :3] = tuple(axes.ux), tuple(axes.uy), tuple(axes.uz)
    matrix[3, :3] = height * matrix[2, :3]
    return matrix


def _with_bulges(vertices: list[Any], plane: Floats) -> list[Any]:
    from ezdxf.math import bulge_to_arc

    corners = [vertex[:2] for vertex in vertices[:1]]
    for start, end in pairwise(vertices):
        if abs(bulge := start[2]) > 1e-12 and start[:2] != end[:2]:
            centre, first, _, radius = bulge_to_arc(start[:2], end[:2], bulge)
            sweep = math.degrees(4 * math.atan(abs(bulge)))
            inner = _arc(centre, radius, math.degrees(first), sweep, plane)[1:-1]
            corners += list(inner if bulge > 0 else inner[::-1])
        corners.append(end[:2])
    return corners


def _level_angle(plane: Floats) -> float:
    """The angle, in the entity's plane, of the drawing's x axis."""
    return math.degrees(math.atan2(-plane[0, 1], plane[1, 1]))


def _arc(centre: Any, radius: float, first: float, sweep: float, plane: Floats) -> Floats:
    """Corners fall at the same angles of the drawing, however a block is turned."""
    start = (first - _level_angle(plane)) / _ARC_STEP
    steps = np.arange(math.floor(start + 1.01), math.ceil(start + sweep / _ARC_STEP - 0.01))
    angles = np.radians(first + np.array([0.0, *((steps - start) * _ARC_STEP), sweep]))
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + (centre.x, centre.y)
