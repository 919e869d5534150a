"""The closed loops among the curves of a drawing. Each is found by itself, whatever touches it."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely

from raymd.core.arrays import Floats
from raymd.formats.drawings.curves import Curve
from raymd.formats.drawings.planar import (
    Tolerances,
    ends_of,
    groups_of,
    is_straight,
    merged,
    polygons_in,
    segments_of,
    welded,
)


class Loop(NamedTuple):
    area: Any  # all that it encloses
    curves: list[Curve]

    @property
    def layers(self) -> set[str]:
        return {curve.layer for curve in self.curves}


class LoopFinder:
    """From the surest evidence to the weakest: closed curves, curves drawn one after the other,
    curves that share their ends, small gaps, and curves that end on others."""

    def __init__(self, curves: list[Curve], tolerances: Tolerances) -> None:
        self.loops: list[Loop] = []
        self.open_curves: list[Curve] = []
        self.extended: list[Loop] = []  # by curves that stand on their outside
        self.widest_gap = 0.0  # of those that were closed
        self._near, self._join = tolerances
        for curve in curves:
            is_closed = np.linalg.norm(curve.points[0] - curve.points[-1]) <= self._near
            if is_closed and (area := self._enclosed(curve.points)):
                self.loops.append(Loop(area, [curve]))
            elif shapely.LineString(curve.points).length > self._near:
                self.open_curves.append(curve)
        if self.open_curves:
            self._assemble()

    def _assemble(self) -> None:
        curves = self.open_curves
        self._middles = shapely.STRtree(shapely.points([c.points[:2].mean(axis=0) for c in curves]))
        ends = welded(np.vstack([curve.points[[0, -1]] for curve in curves]), self._near)
        by_style = defaultdict(list)
        for curve, (first, last) in zip(curves, ends.reshape(-1, 2, 2), strict=True):
            by_style[curve.is_centre_line, curve.layer].append(
                np.vstack([first, curve.points[1:-1], last])
            )
        rest: dict[bool, list[Any]] = {False: [], True: []}
        for (is_centre_line, _), paths in by_style.items():
            rest[is_centre_line] += self._take_closed(self._take_consecutive(paths))
        if solid := self._take_closed(rest[False]):
            self._take_webs(solid)
            if rest[True]:  # half a symmetric part may end on its centre line
                self._take_closed([line for line in solid if not is_straight(line)] + rest[True])

    def _enclosed(self, points: Floats) -> Any:
        if len(points) < 4:
            return None
        area = polygons_in(shapely.make_valid(shapely.Polygon([*points[:-1], points[0]])))
        return area if area.area > 1e-3 * self._near * area.length else None

    def _loop_of(self, area: Any) -> Loop:
        on_it = self._middles.query(area.boundary, "dwithin", 2 * max(self._near, self._join))
        found = np.sort(on_it) if len(on_it) else [self._middles.nearest(area.boundary)]
        return Loop(area, [self.open_curves[index] for index in found])

    def _add(self, points: Floats) -> None:
        if area := self._enclosed(points):
            self.loops.append(self._loop_of(area))

    def _take_consecutive(self, paths: list[Floats]) -> list[Any]:
        """As an exploded polyline's pieces are. Returns the other lines."""
        rest: list[Floats] = []
        run: list[Floats] = []
        for path in paths:
            if len(run) == 1 and not _has_end(path, run[0][-1]):
                run[0] = run[0][::-1]
            if run and not _has_end(path, run[-1][-1]):
                rest, run = rest + run, []
            run.append(path if not run or (path[0] == run[-1][-1]).all() else path[::-1])
            if (run[0][0] == run[-1][-1]).all():
                points = np.vstack([run[0][:1], *(piece[1:] for piece in run)])
                if len(points) > 3 and shapely.LinearRing(points).is_simple:
                    self._add(points)
                    run = []
        return [shapely.LineString(path) for path in rest + run]

    def _take_closed(self, lines: list[Any]) -> list[Any]:
        return self._take_cycles(self._bridged(self._take_cycles(lines)))

    def _take_cycles(self, lines: list[Any]) -> list[Any]:
        """Those that share at most one end with other lines. Returns the other lines."""
        loose: list[Any] = []
        while True:
            lines, tied = merged(lines), list[Any]()
            uses = Counter(map(tuple, ends_of(lines).reshape(-1, 2).tolist()))
            for line, ends in zip(lines, ends_of(lines).tolist(), strict=True):
                if line.is_closed:
                    self._add(shapely.get_coordinates(line))
                else:
                    (loose if min(uses[tuple(end)] for end in ends) == 1 else tied).append(line)
            if len(tied) == len(lines):
                return merged(loose + tied)
            lines = tied

    def _bridged(self, lines: list[Any]) -> list[Any]:
        """With the ends that almost meet brought together."""
        paths = [shapely.get_coordinates(line) for line in lines]
        ends = ends_of(lines).reshape(-1, 2)
        targets = welded(ends, self._join)
        meetings = defaultdict(list)
        for end, target in enumerate(targets.tolist()):
            meetings[tuple(target)].append(end)
        for together in meetings.values():
            if not (gap := np.linalg.norm(ends[together] - targets[together], axis=1).max()):
                continue
            self.widest_gap = max(self.widest_gap, float(gap))
            sides = [paths[end // 2][[1, 0] if end % 2 == 0 else [-2, -1]] for end in together]
            corner = _crossing(sides, 2 * gap)
            for end in together:
                path = paths[end // 2][:: 1 if end % 2 else -1]
                tip = [path, targets[end]] if corner is None else [path[:-1], corner]
                paths[end // 2] = np.vstack(tip)[:: 1 if end % 2 else -1]
        return [shapely.LineString(path) for path in paths]

    def _take_webs(self, lines: list[Any]) -> None:
        """Lines that end on one another make one loop around all that they enclose."""
        reach = max(self._near, self._join)
        rings = shapely.STRtree([loop.area.boundary for loop in self.loops])
        while lines:
            tips = shapely.points(ends_of(lines).reshape(-1, 2))
            contacts = shapely.STRtree(lines).query(tips, "dwithin", reach)
            ends_on_itself = np.array([_ends_on_itself(line, reach) for line in lines]).ravel()
            contacts = contacts[:, (contacts[0] // 2 != contacts[1]) | ends_on_itself[contacts[0]]]
            on_rings = rings.query(tips, "dwithin", reach)
            on_line, on_ring = (
                np.isin(np.arange(len(tips)), found[0]).reshape(-1, 2)
                for found in (contacts, on_rings)
            )
            is_chord = on_ring.all(axis=1) & np.array([is_straight(line) for line in lines])
            if (tied := (on_line | on_ring).all(axis=1) & ~is_chord).all():
                break
            lines = [line for line, is_tied in zip(lines, tied, strict=True) if is_tied]
        if lines:
            for web in groups_of(len(lines), contacts[0] // 2, contacts[1]):
                touched = np.unique(on_rings[1, np.isin(on_rings[0] // 2, web)])
                self._take_web([lines[index] for index in web], touched.tolist(), reach)

    def _take_web(self, lines: list[Any], touched: list[int], reach: float) -> None:
        """One that stands on the outside of a single loop makes that loop larger."""
        whole = shapely.MultiLineString(lines)
        hosts = [k for k in touched if not self.loops[k].area.buffer(reach).covers(whole)]
        if len(hosts) == 1 and not self.loops[hosts[0]].area.buffer(-reach).intersects(whole):
            host = self.loops[hosts[0]]
            area = self._filled(lines, [host.area.boundary], reach) or host.area
            grown = Loop(area, host.curves + self._loop_of(area).curves)
            if grown.layers == host.layers and area.area > (1 + 1e-9) * host.area.area:
                self.loops[hosts[0]] = grown
                self.extended.append(grown)
        elif area := self._filled(lines, [], reach):
            self.loops += [self._loop_of(part) for part in shapely.get_parts(area)]

    def _filled(self, lines: list[Any], rings: list[Any], reach: float) -> Any:
        tips = shapely.multipoints(welded(ends_of(lines).reshape(-1, 2), reach))
        sides = shapely.linestrings(segments_of(lines + rings))
        noded = shapely.snap(sides, tips, reach)
        self.widest_gap = max(self.widest_gap, *shapely.hausdorff_distance(sides, noded))
        faces = shapely.polygonize(shapely.get_parts(shapely.union_all(noded)))
        return polygons_in(shapely.union_all(faces.geoms))


def _ends_on_itself(line: Any, reach: float) -> list[bool]:
    points = shapely.get_coordinates(line)
    return [
        len(path) > 3
        and shapely.dwithin(shapely.Point(path[0]), shapely.LineString(path[2:]), reach)
        for path in (points, points[::-1])
    ]


def _has_end(path: Floats, point: Floats) -> bool:
    return bool((path[[0, -1]] == point).all(axis=1).any())


def _crossing(sides: list[Floats], reach: float) -> Floats | None:
    """The corner at which two sides would meet, if it is near their tips."""
    if len(sides) != 2:
        return None
    (a, tip), (b, other_tip) = sides
    directions = np.column_stack([tip - a, b - other_tip])
    if abs(np.linalg.det(directions)) <= 1e-9 * np.linalg.norm(directions, axis=0).prod():
        return None
    corner = tip + np.linalg.solve(directions, other_tip - tip)[0] * (tip - a)
    return corner if np.linalg.norm(corner - [tip, other_tip], axis=1).max() <= reach else None
