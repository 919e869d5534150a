"""The part of a grid's box where bars may lie: an outline less holes, or a box less voids."""

from copy import copy

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Array, Floats
from raymd.errors import InputError
from raymd.truss.ground.spec import Domain

TOLERANCE = 1e-9  # in grid spacings


class Region:
    """Lengths are in the solver's unit. The boundary counts as inside."""

    def __init__(self, domain: Domain, extent: Floats, unit: float) -> None:
        axes = len(extent)
        self.extent = extent
        self.rings: list[Floats] = []
        self.voids = np.zeros((0, 2, 3))
        corners = len(domain.outline or ()) + sum(map(len, domain.holes + domain.voids))
        limits.require_at_most(corners, limits.CORNERS, "domain: corners", "simplify the shapes")
        if domain.voids:
            if axes != 3 or any(len(corner) != 3 for void in domain.voids for corner in void):
                raise InputError("domain.voids are boxes in a 3D grid; in 2D use holes")
            self.voids = np.sort(np.array(domain.voids) / unit, axis=1)
            if (flat := np.flatnonzero((self.voids[:, 0] == self.voids[:, 1]).any(axis=1))).size:
                raise InputError(f"domain.voids[{flat[0] + 1}] has no thickness; give it some")
        if domain.outline or domain.holes:
            if axes != 2:
                raise InputError("domain.outline and domain.holes cut a 2D grid; in 3D use voids")
            self._cut(domain, unit)

    @property
    def is_cut(self) -> bool:
        return bool(self.rings or len(self.voids))

    def halved(self) -> "Region":
        """In a unit twice as long; it serves the rules for bars, not `contains`."""
        other = copy(self)
        other.extent, other.voids = self.extent / 2, self.voids / 2
        other.rings = [ring / 2 for ring in self.rings]
        return other

    def edges(self) -> Floats:
        """The boundary in 2D, as rows x0, y0, x1, y1."""
        return np.vstack([np.zeros((0, 4)), *(np.hstack([r[:-1], r[1:]]) for r in self.rings)])

    def contains(self, points: Floats) -> Array:
        if self.rings:
            import shapely

            return shapely.dwithin(self._shape, shapely.points(points), TOLERANCE)
        if not len(self.voids):
            return np.ones(len(points), bool)
        # A void flush with a face leaves no skin there: material must lie right beside a point.
        inside = np.zeros(len(points), bool)
        for corner in np.ndindex(2, 2, 2):
            probes = points + (np.array(corner) * 2 - 1) * TOLERANCE
            solid = ((probes > 0) & (probes < self.extent)).all(axis=1)
            for low, high in self.voids:
                solid &= ~((probes >= low) & (probes <= high)).all(axis=1)
            inside |= solid
        return inside

    def _cut(self, domain: Domain, unit: float) -> None:
        import shapely

        def polygon(corners: list[list[float]], place: str) -> shapely.Polygon:
            if any(len(corner) != 2 for corner in corners):
                raise InputError(f"{place}: each corner needs two numbers")
            as_given = shapely.Polygon(corners)
            if not as_given.is_valid:
                raise InputError(
                    f"{place} crosses itself or has no area ({shapely.is_valid_reason(as_given)}); "
                    "list its corners in order around it"
                )
            return shapely.make_valid(shapely.Polygon(np.array(corners) / unit))

        shape = shapely.box(0, 0, *self.extent)
        if domain.outline:
            shape = polygon(domain.outline, "domain.outline")
        for index, hole in enumerate(domain.holes):
            shape = shape.difference(polygon(hole, f"domain.holes[{index + 1}]"))
        if shape.is_empty:
            raise InputError("domain.holes cover the whole domain")
        self._shape = shape
        self.rings = [
            shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(shape))
        ]
