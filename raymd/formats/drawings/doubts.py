"""Where a drawing may have been meant otherwise than it was read: a refusal, or a warning."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from raymd.formats.drawings.curves import Curve, shown_point
from raymd.formats.drawings.loops import Loop, LoopFinder
from raymd.formats.drawings.nesting import Nesting
from raymd.formats.drawings.planar import (
    Tolerances,
    ends_of,
    groups_of,
    is_straight,
    merged,
    segments_of,
)
from raymd.formats.drawings.visible import Sheet

_FRAME_FILLS = 0.85  # of its box; a title block may take a corner, and a circle fills 0.79
_ALMOST_MEET = 0.2  # of the shorter line; the lines of a centre mark end over 0.5 apart
_LONG_SLIVER = 200  # times its width; the cusp beside a tangent circle is shorter
_AXES = re.compile(r"(?i)cent(er|re)|ax[ie]s|achse|grid")


class Ambiguous(Exception):
    """The choice of layers can settle it; they are listed later."""


@dataclass
class Places:
    """Where the supports and loads are, as far as that is known before the grid."""

    geometries: list[Any]
    reach: float  # a point of an arc lies a little off its chords

    def met_by(self, area: Any) -> Any:
        return shapely.dwithin(area, np.array(self.geometries, object), self.reach)

    def all_on(self, area: Any) -> bool:
        return bool(self.geometries) and bool(self.met_by(area).all())


@dataclass
class Doubts:
    nesting: Nesting
    places: Places
    tolerances: Tolerances
    has_chosen_layers: bool

    @cached_property
    def _parts(self) -> tuple[list[Any], list[Any]]:
        """Those that a support or a load stands on, and the idle ones."""
        parts = shapely.get_parts(self.nesting.area)
        first, second = shapely.STRtree(parts).query(parts, "intersects")
        bodies = [shapely.multipolygons(parts[g]) for g in groups_of(len(parts), first, second)]
        is_used = np.array([self.places.met_by(body).any() for body in bodies], bool)
        if not is_used.any():
            return bodies, []
        return list(compress(bodies, is_used)), list(compress(bodies, ~is_used))

    @cached_property
    def _material(self) -> Any:
        """The inside of the parts in use, clear of their edges."""
        inside = shapely.union_all(self._parts[0]).buffer(-max(self.tolerances), join_style="mitre")
        shapely.prepare(inside)
        return inside

    def of_frames(self) -> Iterator[str]:
        """A rectangle around a part is a plate with a hole too. The loads tell which was meant."""
        for frame in self.nesting.outlines:
            if frame.area.area < _FRAME_FILLS * frame.area.envelope.area:
                continue
            shapely.prepare(frame.area)
            inner = [hole for hole in self.nesting.holes if frame.area.covers(hole.area)]
            if not inner:
                continue
            is_apart = frame.layers.isdisjoint(inner[0].layers)
            is_touched = self.places.met_by(frame.area.boundary).any()
            parts = shapely.get_parts(shapely.union_all([hole.area for hole in inner]))
            parts = parts[shapely.contains_properly(frame.area, parts)]
            doubt = f"{frame.curves[0].label} may be a frame round the sheet"
            if any(map(self.places.all_on, parts)) and (is_apart or not is_touched):
                doubt += ", as all supports and loads lie on a loop inside it"
                if not self.has_chosen_layers:
                    raise Ambiguous(f"{doubt}; read as the outline, it makes that loop a hole")
            elif is_touched or not is_apart or self.has_chosen_layers:
                continue
            yield f"{doubt}; it is read as the outline, and the loops inside it as holes"

    def of_idle_parts(self, sets_the_grid: bool) -> Iterator[str]:
        used, idle = self._parts
        if not idle:
            return
        outline = min(self.nesting.outlines, key=lambda loop: loop.area.boundary.distance(idle[0]))
        where = shown_point(idle[0].representative_point().coords[0])
        doubt = f"{outline.curves[0].label} makes a part at {where} with no support or load"
        is_apart = not any(
            loop.layers & outline.layers and loop.area.boundary.intersects(body)
            for loop in self.nesting.loops
            for body in used
        )
        is_outside = not shapely.union_all(used).envelope.covers(idle[0])
        if sets_the_grid and is_apart and is_outside and not self.has_chosen_layers:
            raise Ambiguous(f"{doubt}, such as a title block, and the grid would span it too")
        yield doubt + f", as do {len(idle) - 1} more" * (len(idle) > 1)

    def of_slivers(self) -> Iterator[str]:
        area, width = self.nesting.area, self.tolerances.join
        thick = area.buffer(-width / 2, join_style="mitre").buffer(width, join_style="mitre")
        for sliver in shapely.get_parts(area.difference(thick)) if width else ():
            if sliver.length > 2 * _LONG_SLIVER * width:
                where = shown_point(sliver.representative_point().coords[0])
                yield (
                    f"a wall thinner than {width:.2g} is left at {where}, and bars may run along "
                    "it; if a hole should be flush there, draw it so"
                )
                return

    def of_open_curves(self, curves: list[Curve]) -> Iterator[str]:
        """What lies on no loop is left out, unless it looks like a loop with a gap."""
        strays = self._strays(curves)
        solid = [line for line, curve in strays if not _is_an_axis(curve)]
        lines = [line for line in merged(solid) if not self._runs_through(line)]
        for group in _almost_meeting(lines):
            outline = shapely.MultiLineString([lines[index] for index in group])
            hull = outline.convex_hull
            if hull.area > self.tolerances.near * hull.length and self._material.intersects(hull):
                raise Ambiguous(open_curve(outline, curves))
        if strays:
            layers = ", ".join(sorted({f"'{curve.layer}'" for _, curve in strays}))
            yield (
                f"open curves on layer {layers} bound no area and are left out, such as the "
                f"{strays[0][1].kind} from {shown_point(strays[0][0].coords[0])}"
            )

    def _strays(self, curves: list[Curve]) -> list[tuple[Any, Curve]]:
        if not curves:
            return []
        sides = segments_of([loop.area.boundary for loop in self.nesting.loops])
        segments = np.concatenate([np.stack([c.points[:-1], c.points[1:]], 1) for c in curves])
        owners = np.repeat(np.arange(len(curves)), [len(curve.points) - 1 for curve in curves])
        probes = shapely.points(np.concatenate([segments, segments.mean(1, keepdims=True)], 1))
        tree, is_on = shapely.STRtree(shapely.linestrings(sides)), np.zeros(probes.size, bool)
        is_on[tree.query(probes.ravel(), "dwithin", 2 * max(self.tolerances))[0]] = True
        astray = np.flatnonzero(~is_on.reshape(-1, 3).all(axis=1))
        return [(shapely.LineString(segments[k]), curves[owners[k]]) for k in astray]

    def _runs_through(self, line: Any) -> bool:
        tips = shapely.points(ends_of([line])[0])
        crosses = is_straight(line) and self._material.intersects(line)
        return bool(crosses and not shapely.intersects(self._material, tips).any())


def of_readings(sheet: Sheet, finder: LoopFinder, nesting: Nesting, reach: float) -> Iterator[str]:
    """The first of each kind of curve that has a usual reading, but could have another."""
    for hole in nesting.crossing[:1]:
        yield (
            f"{hole.curves[0].label} at {shown_point(hole.area.centroid.coords[0])} crosses the "
            "outline, and is cut out of it; to add it instead, draw one outline round both"
        )
    for loop in finder.extended[:1]:
        yield f"open curves stand on the outside of {loop.curves[0].label}, and enlarge its loop"
    for curve in sheet.clipped[:1]:
        yield f"{curve.label} is clipped, and is taken as closed along the clipping boundary"
    for loop in nesting.loops:
        if loop.area.geom_type != "Polygon" or loop.area.interiors:
            where = shown_point(loop.curves[0].points[0])
            yield f"{loop.curves[0].label} from {where} crosses or touches itself"
            break
    edges = shapely.STRtree([loop.area.boundary for loop in nesting.loops])
    for layer, corners in sheet.hatch_corners:
        if len(set(edges.query(shapely.points(corners), "dwithin", reach)[0])) < len(corners):
            yield f"a HATCH on layer '{layer}' has a boundary that no curve draws; it is left out"
            break


def without_centre_lines(
    loops: list[Loop], has_chosen_layers: bool
) -> tuple[list[Loop], list[str]]:
    """A pitch circle is closed, but no edge; a whole layer may be drawn in chain lines, though."""
    solid = [loop for loop in loops if not all(curve.is_centre_line for curve in loop.curves)]
    if len(solid) in (0, len(loops)):
        return loops, []
    layers = set().union(*(loop.layers for loop in solid))
    chains = [loop for loop in loops if all(curve.is_centre_line for curve in loop.curves)]
    mixed = [loop for loop in chains if loop.layers & layers]
    doubt = f"{(mixed or chains)[0].curves[0].label} is closed, but drawn as a centre line"
    if not has_chosen_layers:
        raise Ambiguous(f"{doubt}, so it may or may not be an edge")
    kept = solid + [loop for loop in chains if not loop.layers & layers]
    return kept, [f"{doubt}, and is left out"] * bool(mixed)


def open_curve(lines: Any, curves: list[Curve]) -> str:
    """Names the narrowest gap."""
    tips = shapely.get_coordinates(lines.boundary if lines.boundary else lines)
    gaps = KDTree(tips).query(tips, k=2)[0][:, 1]
    tip = tips[gaps.argmin()]
    nearest = min(curves, key=lambda c: np.linalg.norm(c.points - tip, axis=1).min())
    return (
        f"{nearest.label} is an open curve at {shown_point(tip)}, {gaps.min():.3g} from the next "
        "end; close it, delete it, or raise domain.join_within"
    )


def _is_an_axis(curve: Curve) -> bool:
    return curve.is_centre_line or (curve.kind == "LINE" and bool(_AXES.search(curve.layer)))


def _almost_meeting(lines: list[Any]) -> list[Any]:
    if not lines:
        return []
    tips = shapely.points(ends_of(lines).reshape(-1, 2))
    reaches = _ALMOST_MEET * shapely.length(lines).repeat(2)
    first, second = shapely.STRtree(tips).query(tips, "dwithin", reaches)
    is_mutual = shapely.distance(tips[first], tips[second]) <= reaches[second]
    return groups_of(len(lines), first[is_mutual] // 2, second[is_mutual] // 2)
