"""The area that the closed curves of a DXF drawing enclose. A curve inside another is a hole."""

import io
import logging
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.formats import text

_ARC_STEP = 3.0  # degrees between the corners that stand for an arc
_SAG = 2e-4  # of the size of a spline or an ellipse
_JOIN = 1e-6  # of the drawing's size: ends this near are one point
_MOST_ENTITIES = 200_000

Curve = tuple[str, Floats]  # how to find it in the drawing, and its corners


def read_drawing(path: Path) -> Any:
    """A shapely area. Text, dimensions, hatches and layers that are off or frozen are skipped."""
    data, chatter = text.read_bytes(path, limits.SHAPE_FILE_BYTES), logging.getLogger("ezdxf")
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        drawing = _opened(data, path)
        hidden = {
            layer.dxf.name.lower()
            for layer in drawing.layers
            if layer.is_off() or layer.is_frozen()
        }
        curves: list[Curve] = []
        for number, entity in enumerate(_entities(drawing.modelspace(), hidden, 0)):
            limits.require_at_most(
                number, _MOST_ENTITIES, f"{path}: entities", "keep only the outline"
            )
            label = f"the {entity.dxftype()} on layer '{entity.dxf.layer}'"
            curves += [(label, np.array([tuple(p) for p in part])) for part in _corners(entity)]
    except InputError:
        raise
    except Exception as error:  # ezdxf passes on whatever a damaged file raises
        raise InputError(
            f"{path} is not a readable DXF drawing: {error or 'it is cut short'}"
        ) from None
    finally:
        chatter.setLevel(level)
    return _enclosed([curve for curve in curves if len(curve[1]) > 1], path)


def _opened(data: bytes, path: Path) -> Any:
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    if data.startswith(b"AutoCAD Binary DXF"):
        return Drawing.load(binary_tags_loader(data))
    if data.startswith(b"AC10"):
        raise ValueError("it is a DWG file; save it as DXF")
    if b"\0" in data[:200]:  # UTF-16; other encodings are named in the drawing itself
        data = text.decoded(data, path).encode()
    data = b"\n".join(line.rstrip() for line in data.splitlines()) + b"\n"
    if b"EOF" not in data[-1000:]:
        raise ValueError("it does not end with EOF, so it is cut short or another kind of file")
    return recover.read(io.BytesIO(data.removeprefix(b"\xef\xbb\xbf")))[0]


def _entities(entities: Iterable[Any], hidden: set[str], depth: int) -> Iterator[Any]:
    if depth > limits.NESTING:
        raise ValueError("its blocks contain themselves")
    for entity in entities:
        if not entity.dxf.is_supported("layer") or entity.dxf.layer.lower() in hidden:
            continue
        yield entity
        if entity.dxftype() == "INSERT":
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _entities(copy.virtual_entities(), hidden, depth + 1)


def _corners(entity: Any) -> list[list[Any]]:
    kind = entity.dxftype()
    if kind == "LINE":
        return [[entity.dxf.start, entity.dxf.end]]
    if kind in ("LWPOLYLINE", "POLYLINE"):
        return [part for piece in entity.virtual_entities() for part in _corners(piece)]
    if kind in ("ARC", "CIRCLE"):
        first = entity.dxf.start_angle if kind == "ARC" else 0.0
        last = first + ((entity.dxf.end_angle - first) % 360 if kind == "ARC" else 0.0)
        last += 360 * (last == first)
        steps = range(math.floor(first / _ARC_STEP + 1.01), math.ceil(last / _ARC_STEP - 0.01))
        return [list(entity.vertices([first, *(_ARC_STEP * step for step in steps), last]))]
    if kind in ("ELLIPSE", "SPLINE"):
        size = np.ptp([tuple(p) for p in entity.flattening(1e300, 8)], axis=0).max()
        return [list(entity.flattening(_SAG * size))] if size else []
    return []


def _enclosed(curves: list[Curve], path: Path) -> Any:
    import shapely
    from scipy.spatial import KDTree

    if not curves:
        raise InputError(f"{path} has no lines or curves in its model space")
    points = np.vstack([corners for _, corners in curves])
    limits.require_at_most(
        len(points), 2 * limits.CORNERS, f"{path}: corners", "simplify the curves"
    )
    if not (np.abs(points) < 1e60).all():
        raise InputError(f"{path} has a coordinate that is not a finite number")
    near = _JOIN * np.ptp(points[:, :2], axis=0).max()
    if np.ptp(points[:, 2]) > 1e3 * near:
        raise InputError(f"{path} is not flat: draw the curves in the xy plane, or use a mesh")
    ends = np.vstack([corners[[0, -1], :2] for _, corners in curves])
    ends = ends[[min(group) for group in KDTree(ends).query_ball_point(ends, near)]]
    lines = [
        shapely.LineString([first, *corners[1:-1, :2], last])
        for (_, corners), (first, last) in zip(curves, ends.reshape(-1, 2, 2), strict=True)
    ]
    network = shapely.union_all([line for line in lines if line.length > near])
    _, bridges, loose, _ = shapely.polygonize_full(shapely.get_parts(network))
    for open_part in (loose, bridges):
        if not open_part.is_empty:
            tip = shapely.get_coordinates(
                shapely.boundary(shapely.line_merge(shapely.union_all(open_part.geoms)))
            )[0]
            label = curves[int(np.argmin(shapely.distance(lines, shapely.Point(tip))))][0]
            raise InputError(
                f"{path}: {label} is an open curve at [{tip[0]:.10g}, {tip[1]:.10g}]; "
                "close it, delete it, or switch its layer off"
            )
    area = shapely.build_area(network)
    if not area.area:
        raise InputError(f"{path}: its curves enclose no area")
    return area
