"""Where nodes and bars may lie: an area in 2D; in 3D a box or a mesh, less voids."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from raymd.core.arrays import Array, Floats, frozen, in_space
from raymd.truss.ground.mesh import Mesh
from raymd.truss.ground.mesh_kernels import mark_inside


@dataclass
class Region:
    """Lengths are in the solver's unit, from the low corner. The boundary counts as inside."""

    extent: Floats
    tolerance: float = 1e-9
    area: Any = None  # of shapely
    rings: list[Floats] = field(default_factory=list)  # its boundary
    voids: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))
    triangles: Floats = field(default_factory=lambda: np.zeros((0, 3, 3)))

    def __post_init__(self) -> None:
        self.mesh = Mesh.of(self.triangles, self.tolerance)

    @property
    def is_cut(self) -> bool:
        return bool(self.rings or len(self.voids) or len(self.triangles))

    def halved(self) -> "Region":
        """In a unit twice as long; it serves the rules for bars, not `contains`."""
        halves = {name: getattr(self, name) / 2 for name in ("extent", "voids", "triangles")}
        return replace(self, rings=[ring / 2 for ring in self.rings], **halves)

    def edges(self) -> Floats:
        """The boundary in 2D, as rows x0, y0, x1, y1."""
        return np.vstack([np.zeros((0, 4)), *(np.hstack([r[:-1], r[1:]]) for r in self.rings)])

    def box(self) -> Floats:
        """Low and high corner. Flat nodes get a thickness, as material must lie beside them."""
        extent = in_space(self.extent)
        flat = extent < 4 * self.tolerance
        return np.array([-1.0 * flat, extent + flat])

    def contains(self, points: Floats, slack: float = 1.0) -> Array:
        tolerance, inside = slack * self.tolerance, np.ones(len(points), bool)
        if self.rings:
            import shapely

            return shapely.dwithin(self.area, shapely.points(points), tolerance)
        if len(self.triangles):
            inside = self.in_mesh(points)
        return inside & self._beside_material(points, tolerance) if len(self.voids) else inside

    def in_mesh(self, points: Floats) -> Array:
        inside = np.ones(len(points), bool)
        mark_inside(frozen(self.mesh.skin), frozen(points), self.tolerance, inside)
        return inside

    def _beside_material(self, points: Floats, tolerance: float) -> Array:
        """A void flush with a face of the box takes that face away too."""
        inside, (first, last) = np.zeros(len(points), bool), self.box()
        for corner in np.ndindex(2, 2, 2):
            probes = points + (np.array(corner) * 2 - 1) * tolerance
            solid = ((probes > first) & (probes < last)).all(axis=1)
            for low, high in self.voids:
                solid &= ~((probes >= low) & (probes <= high)).all(axis=1)
            inside |= solid
        return inside
