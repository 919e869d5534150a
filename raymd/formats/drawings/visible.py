"""The curves that a CAD program shows of a drawing: through its layers, blocks and clipping."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.math import Vec3
from ezdxf.path import from_hatch
from ezdxf.xclip import XClip

from raymd.core import limits
from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.formats.drawings.census import require_few
from raymd.formats.drawings.curves import Curve, corners_of, is_curve, placed
from raymd.formats.drawings.layers import Layers, inherited

_ANNOTATIONS = re.compile(
    r"M?TEXT|ATTDEF|\w*DIMENSION|\w*LEADER|POINT|TOLERANCE|ACAD_TABLE|VIEWPORT|LIGHT"
)
_CHAIN_LINES = re.compile(r"(?i)cent|dashdot|phantom|divide|mitte|strichp|iso(0[45689]|1[0-5])w")
_FLAT = 1e-3  # of the drawing's size


class _Context(NamedTuple):
    """What the inserts around an entity hand down."""

    placing: Floats
    layer: str = "0"
    line_type: str = ""
    clips: tuple[tuple[Any, bool], ...] = ()  # a polygon, and whether its inside is kept
    depth: int = 0


class Sheet:
    """What one layout shows."""

    def __init__(self, layout: Any, layers: Layers, path: Path) -> None:
        self.curves: list[Curve] = []
        self.hatch_corners: list[tuple[str, Floats]] = []  # by layer
        self.unread: Counter[str] = Counter()  # what might be part of the shape
        self.clipped: list[Curve] = []  # closed curves that a clipping boundary cuts
        self.layers_with_curves: set[str] = set()  # hidden ones too
        self._layers, self._path, self._entities, self._points = layers, path, 0, 0
        self._heights: list[float] = []
        self._line_types = {own.dxf.name.lower(): own.dxf.linetype for own in layout.doc.layers}
        self._visit(layout, _Context(np.eye(4)))
        if self.curves and np.ptp(self._heights) > _FLAT * self.size:
            raise InputError(f"{path} is not flat: draw the curves in the xy plane, or use a mesh")

    @property
    def size(self) -> float:
        return float(np.ptp(np.vstack([curve.points for curve in self.curves]), axis=0).max())

    def _visit(self, entities: Any, context: _Context) -> None:
        if context.depth > limits.NESTING:
            raise ValueError(f"its blocks contain themselves, or nest over {limits.NESTING} deep")
        for entity in entities:
            kind, is_known = entity.dxftype(), entity.dxf.is_supported("layer")
            layer = inherited(entity.dxf.layer if is_known else _layer_of(entity), context.layer)
            if is_known and entity.dxf.get("invisible"):
                continue
            if kind == "INSERT":
                if self._layers.shows_blocks_on(layer):
                    line_type = self._line_type(entity, layer, context)
                    self._insert(entity, context._replace(layer=layer, line_type=line_type))
                continue
            if is_curve(entity):
                self.layers_with_curves.add(layer)
            if self._layers.shows(layer):
                self._entities += 1
                self._take(entity, layer, context)
                require_few(self._entities, self._points, self._path)

    def _take(self, entity: Any, layer: str, context: _Context) -> None:
        kind = entity.dxftype()
        if kind == "HATCH":
            if corners := [ring.start for ring in from_hatch(entity)]:
                self.hatch_corners.append((layer, placed(corners, context.placing)[:, :2]))
        elif not is_curve(entity):
            if not _ANNOTATIONS.fullmatch(kind):
                self.unread[f"{'mesh' if kind == 'POLYLINE' else kind} on layer '{layer}'"] += 1
        elif len(points := corners_of(entity, context.placing)) > 1:
            if not (np.abs(points) < 1e60).all():
                raise InputError(f"{self._path} has a coordinate that is not a finite number")
            self._points += len(points)
            self._heights += [points[:, 2].min(), points[:, 2].max()]
            is_centre_line = bool(_CHAIN_LINES.search(self._line_type(entity, layer, context)))
            curve = Curve(kind, layer, points[:, :2], is_centre_line)
            self.curves += self._within(curve, context) if context.clips else [curve]

    def _insert(self, insert: Any, context: _Context) -> None:
        block, clipping = insert.block(), XClip(insert)
        if block is None or block.block.is_xref or block.block.is_xref_overlay:
            self.unread[f"external reference '{insert.dxf.name}'"] += 1
            if block is None:
                return
        first = np.array(list(insert.matrix44().rows()))
        for offset in _array_offsets(insert):
            matrix = first.copy()
            matrix[3, :3] += offset
            inner = context._replace(placing=matrix @ context.placing, depth=context.depth + 1)
            if clipping.has_clipping_path and clipping.is_clipping_enabled:
                boundary = clipping.get_block_clipping_path()
                corners = placed(boundary.inner_polygon(), inner.placing)[:, :2]
                clip = shapely.make_valid(shapely.Polygon(corners)), not boundary.is_inverted_clip
                inner = inner._replace(clips=(*context.clips, clip))
            self._visit(block, inner)

    def _line_type(self, entity: Any, layer: str, context: _Context) -> str:
        name: str = entity.dxf.linetype
        if name.upper() == "BYLAYER":
            return self._line_types.get(layer.lower(), "")
        return context.line_type if name.upper() == "BYBLOCK" else name

    def _within(self, curve: Curve, context: _Context) -> list[Curve]:
        """A closed curve stays closed, along the clipping boundary."""
        points = curve.points
        is_closed = len(points) > 3 and np.abs(points[0] - points[-1]).max() <= 1e-9 * np.ptp(
            points
        )
        kept = whole = (
            shapely.make_valid(shapely.Polygon(points)) if is_closed else shapely.LineString(points)
        )
        for polygon, keeps_inside in context.clips:
            kept = kept.intersection(polygon) if keeps_inside else kept.difference(polygon)
        parts = shapely.get_parts(kept)
        if is_closed:
            parts = shapely.get_rings(parts[shapely.area(parts) > 1e-9 * whole.area])
            self.clipped += [curve] * (len(parts) > 0 and kept.area < (1 - 1e-9) * whole.area)
        return [curve._replace(points=shapely.get_coordinates(p)) for p in parts if p.length]


def _layer_of(unknown: Any) -> str:
    properties = unknown.graphic_properties() if hasattr(unknown, "graphic_properties") else {}
    return str(properties.get("layer", "0"))


def _array_offsets(insert: Any) -> list[Any]:
    """The spacing turns with the insert, but is not scaled by it."""
    dxf, axes = insert.dxf, insert.ocs()
    rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
    columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
    steps = (
        Vec3(i * dxf.column_spacing, j * dxf.row_spacing) for j, i in np.ndindex(rows, columns)
    )
    return [tuple(axes.to_wcs(step.rotate_deg(dxf.rotation))) for step in steps]
