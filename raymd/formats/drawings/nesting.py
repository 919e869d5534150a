"""From closed loops to an area: the outlines, less the union of the holes, with their islands."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from raymd.formats.drawings.loops import Loop
from raymd.formats.drawings.planar import Tolerances, polygons_in, welded


class Nesting:
    """Where two loops cross, the outline is one that `is_the_part`, and else the larger."""

    def __init__(
        self, loops: list[Loop], tolerances: Tolerances, is_the_part: Callable[[Any], bool]
    ) -> None:
        self._near, self._is_the_part = tolerances.near, is_the_part
        self.widest_shift = 0.0  # of a side, to make it flush
        self.outlines: list[Loop] = []
        self.holes: list[Loop] = []
        self.crossing: list[Loop] = []  # holes that reach beyond an outline
        loops = sorted(loops, key=lambda loop: -loop.area.area)
        self.loops = inner = self._flush(_without_copies(loops, max(tolerances)))
        # All sides are cut at once: one difference after another would leave hairs of rounding.
        sides = shapely.union_all([loop.area.boundary for loop in self.loops])
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(sides)))
        probes = shapely.STRtree(shapely.point_on_surface(faces))
        is_solid = np.zeros(len(faces), bool)

        def faces_in(loops: list[Loop]) -> Any:
            return probes.query(np.array([loop.area for loop in loops], object), "contains")

        while inner:
            outlines, cuts = self._outlines_among(inner)
            holes, inner = _holes_among(cuts)
            solid, (hole, cut) = faces_in(outlines)[1], faces_in(holes)
            self.crossing += [holes[k] for k in np.unique(hole[~np.isin(cut, solid)])]
            self.outlines, self.holes = self.outlines + outlines, self.holes + holes
            is_solid[solid], is_solid[cut] = True, False
        self.area = polygons_in(shapely.union_all(faces[is_solid]))

    def _flush(self, loops: list[Loop]) -> list[Loop]:
        """Sides that differ by rounding get the same corners, so that no sliver stays between."""
        areas = np.array([loop.area for loop in loops])
        drawn, owners = shapely.get_coordinates(areas, return_index=True)
        corners = welded(drawn, self._near)
        self.widest_shift = float(np.abs(corners - drawn).max())
        areas, points = shapely.set_coordinates(areas, corners), shapely.points(corners)
        rings = shapely.boundary(areas)
        ring, corner = shapely.STRtree(points).query(rings, "dwithin", self._near)
        ring, corner = ring[foreign := owners[corner] != ring], corner[foreign]
        for index in np.unique(ring):
            touching = points[corner[ring == index]]
            shift = shapely.distance(touching, rings[index]).max()
            self.widest_shift = max(self.widest_shift, float(shift))
            areas[index] = shapely.snap(areas[index], shapely.multipoints(touching), self._near)
        mended = [polygons_in(area) for area in shapely.make_valid(areas)]
        return [loop._replace(area=a) for loop, a in zip(loops, mended, strict=True) if a.area]

    def _outlines_among(self, loops: list[Loop]) -> tuple[list[Loop], list[Loop]]:
        """Also the others. Outlines may touch, but do not overlap."""
        areas = np.array([loop.area for loop in loops])
        tree = shapely.STRtree(areas)
        outer, inner = tree.query(areas, "covers")
        free = np.setdiff1d(np.arange(len(loops)), inner[outer < inner]).tolist()
        is_chosen = np.zeros(len(loops), bool)
        for index in sorted(free, key=lambda k: not self._is_the_part(areas[k])):
            rivals = [k for k in tree.query(areas[index], "intersects") if is_chosen[k]]
            shared = shapely.intersection(areas[index], areas[rivals])
            is_chosen[index] = not (
                shapely.area(shared) > self._near * shapely.length(shared)
            ).any()
        return list(compress(loops, is_chosen)), list(compress(loops, ~is_chosen))


def _holes_among(cuts: list[Loop]) -> tuple[list[Loop], list[Loop]]:
    """Also the loops that lie in a hole, clear of the sides of every hole: islands and theirs."""
    if not cuts:
        return [], []
    areas = np.array([loop.area for loop in cuts])
    tree = shapely.STRtree(areas)
    is_hole = np.ones(len(cuts), bool)
    is_hole[tree.query(areas, "contains_properly")[1]] = False
    first, second = tree.query(shapely.boundary(areas), "intersects")
    while (touched := second[is_hole[first] & ~is_hole[second]]).size:
        is_hole[touched] = True
    return list(compress(cuts, is_hole)), list(compress(cuts, ~is_hole))


def _without_copies(loops: list[Loop], within: float) -> list[Loop]:
    """Copies may differ by this much, or by the sag of the chords that stand for their arcs."""
    boxes = shapely.bounds([loop.area for loop in loops])
    reaches = within + 1e-3 * (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    tree, is_copy = KDTree(boxes), np.zeros(len(loops), bool)
    for index, (area, _) in enumerate(loops):
        if is_copy[index]:
            continue
        allowed = min(within * area.length, 0.01 * area.area)
        for other in tree.query_ball_point(boxes[index], reaches[index], p=np.inf):
            if other > index and not is_copy[other]:
                is_copy[other] = area.symmetric_difference(loops[other].area).area <= allowed
    return list(compress(loops, ~is_copy))
