"""Which straight lines a truss problem allows. Lengths are in node spacings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raymd.checker.audit import Array

_ENTRIES = 1_000_000  # of a table of lines by obstacles
_RAY = np.array([1.0, 0.0137, 0.0071])  # along no edge that people draw


@dataclass
class Room:
    extent: Array  # of its box, which begins at the origin
    tolerance: float  # the rounding of its boundary
    area: Any  # of shapely; None for a plain rectangle, and in 3D
    voids: Array  # boxes, by their low and high corners
    triangles: Array  # of a closed mesh

    @property
    def cost(self) -> float:
        """Of testing a line, in passes over a number."""
        return 150 * (self.area is not None) + 60 * len(self.voids) + 12 * len(self.triangles)

    def holds(self, starts: Array, ends: Array, margin: float) -> Array:
        """By line: whether none of it lies outside by more than `margin`."""
        low, high = np.minimum(starts, ends), np.maximum(starts, ends)
        inside: Any = ((low >= -margin) & (high <= self.extent + margin)).all(axis=1)
        if self.area is not None:
            return inside & self._in_area(starts, ends, margin)
        obstacles = 6 * len(self.voids) + len(self.triangles)
        for batch in batches(len(starts), obstacles) if obstacles else ():
            first, step = starts[batch], ends[batch] - starts[batch]
            lines, middles = self._pieces(first, step, margin)
            is_outside = ~self._is_material(first[lines] + middles[:, None] * step[lines], margin)
            inside[batch[lines[is_outside]]] = False
        return inside

    def _in_area(self, starts: Array, ends: Array, margin: float) -> Array:
        import shapely

        grown = self.__dict__.setdefault("_grown", {})
        if margin not in grown:
            grown[margin] = self.area.buffer(margin)
            shapely.prepare(grown[margin])
        inside = shapely.intersects_xy(grown[margin], (starts + ends) / 2)  # a quick first test
        lines = shapely.linestrings(np.stack([starts[inside], ends[inside]], axis=1))
        inside[inside] = shapely.covers(grown[margin], lines)
        return inside

    def _pieces(self, starts: Array, steps: Array, margin: float) -> tuple[Array, Array]:
        """Cut at the boundary, each piece is all inside or all outside. Gives their middles."""
        with np.errstate(divide="ignore", invalid="ignore"):
            cuts = (self.voids.reshape(1, -1, 3) - starts[:, None]) / steps[:, None]
        cuts = np.column_stack([cuts.reshape(len(starts), -1), np.tile([0, 1], (len(starts), 1))])
        lines, places = np.nonzero((cuts >= 0) & (cuts <= 1))
        more_lines, more_shares = self._crossings(starts, steps, margin)
        lines, shares = np.append(lines, more_lines), np.append(cuts[lines, places], more_shares)
        order = np.lexsort((shares, lines))
        lines, shares = lines[order], shares[order]
        is_piece = lines[1:] == lines[:-1]
        return lines[1:][is_piece], (shares[1:] + shares[:-1])[is_piece] / 2

    def _is_material(self, points: Array, margin: float) -> Array:
        inside = np.full(len(points), not len(self.voids))
        # A face of a void counts only with material beside it.
        for corner in np.ndindex(2, 2, 2) if len(self.voids) else ():
            probes = points + (2 * np.array(corner) - 1) * margin
            in_void = (probes[:, None] >= self.voids[:, 0]) & (probes[:, None] <= self.voids[:, 1])
            in_box = (probes > 0) & (probes < self.extent) | (self.extent < 4 * self.tolerance)
            inside |= in_box.all(axis=1) & ~in_void.all(axis=2).any(axis=1)
        for batch in batches(len(points), len(self.triangles)) if len(self.triangles) else ():
            rays = np.tile(_RAY * 4 * np.ptp(self.triangles), (len(batch), 1))
            hits = np.bincount(self._crossings(points[batch], rays, 0.0)[0], minlength=len(batch))
            heights = _heights(points[batch], self._planes_near(points[batch], margin))
            is_on = (np.abs(heights[..., 0]) <= margin) & (heights[..., 1:] >= -margin).all(axis=2)
            inside[batch] &= (hits % 2 == 1) | is_on.any(axis=1)
        return inside

    def _crossings(self, starts: Array, steps: Array, margin: float) -> tuple[Array, Array]:
        """The lines that meet a triangle, and how far along them."""
        planes = self._planes_near(np.vstack([starts, starts + steps]), margin)
        before, after = _heights(starts, planes[:, :1]), _heights(starts + steps, planes[:, :1])
        lines, faces, _ = np.nonzero(before * after < 0)
        shares = before[lines, faces, 0] / (before - after)[lines, faces, 0]
        points, sides = starts[lines] + shares[:, None] * steps[lines], planes[faces, 1:]
        insets = np.einsum("na,nsa->ns", points, sides[..., :3]) - sides[..., 3]
        meets = (insets > -margin).all(axis=1)
        return lines[meets], shares[meets]

    def _planes_near(self, points: Array, margin: float) -> Array:
        planes, low, high = self._planes
        is_near = (low <= points.max(axis=0) + margin) & (high >= points.min(axis=0) - margin)
        return planes[is_near.all(axis=1)]

    @cached_property
    def _planes(self) -> tuple[Array, Array, Array]:
        """By triangle: its own plane and those of its sides, as normal and offset; and its box."""
        edges = np.roll(self.triangles, -1, axis=1) - self.triangles
        faces = np.cross(edges[:, :1], edges[:, 1:2])
        normals = np.concatenate([faces, np.cross(faces, edges)], axis=1)
        with np.errstate(invalid="ignore"):  # a triangle without area meets nothing
            normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
        offsets = (normals * self.triangles[:, [0, 0, 1, 2]]).sum(axis=2, keepdims=True)
        planes = np.concatenate([normals, offsets], axis=2)
        return planes, self.triangles.min(axis=1), self.triangles.max(axis=1)


def _heights(points: Array, planes: Array) -> Array:
    return np.tensordot(points, planes[..., :3], (1, 2)) - planes[..., 3]


def batches(count: int, width: int) -> list[Array]:
    return (
        np.array_split(np.arange(count), min(count * width // _ENTRIES + 1, count))[:count]
        if count
        else []
    )


def passes_a_point(points: Array, ends: Array, reach: float, angle: float = np.inf) -> Array:
    """By line between two of the points: whether a third lies within `reach` of it, and within
    `angle` as seen from both ends."""
    passes = np.zeros(len(ends), bool)
    for batch in batches(len(ends), len(points)):
        arms = points - points[ends[batch, :1]]
        steps = points[ends[batch, 1:]] - points[ends[batch, :1]]
        lengths = np.linalg.norm(steps, axis=2)
        along = (arms * steps).sum(axis=2) / lengths
        off = np.linalg.norm(arms - (along / lengths)[..., None] * steps, axis=2)
        inset = np.minimum(along, lengths - along)
        passes[batch] = ((inset > 1e-9 * lengths) & (off <= reach) & (off / angle <= inset)).any(1)
    return passes
