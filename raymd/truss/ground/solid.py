"""The bodies, cavities and volume of a closed mesh, however its triangles are turned."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints
from raymd.truss.ground.region import Region

_PROBED = 32  # triangles of each patch, the largest
_PROBES = np.array([[1, 1, 1], [18, 1, 1], [1, 18, 1], [1, 1, 18]]) / [[3], [20], [20], [20]]


class Solid(NamedTuple):
    bodies: int
    cavities: int
    volume: float | None  # None where bodies overlap


def solid_of(region: Region) -> Solid:
    """Each patch of the surface is turned outward by looking which of its sides is inside."""
    triangles = region.triangles - region.triangles.mean(axis=(0, 1))
    patches, turns, shells = _patches(region.triangles)
    normals = np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)) * turns[:, None]
    sizes = np.linalg.norm(normals, axis=1)
    order = np.lexsort((-sizes, patches))
    rank = np.arange(len(order)) - np.searchsorted(patches[order], patches[order])
    probed = order[(rank < _PROBED) & (sizes[order] > 0)]
    points = _PROBES @ region.triangles[probed]
    step = 4 * region.tolerance * (normals[probed] / sizes[probed, None])[:, None]
    behind, before = (region.in_mesh((points + s * step).reshape(-1, 3)) for s in (-1, 1))
    outward, inward = (
        np.bincount(patches[probed].repeat(len(_PROBES)), facing, patches.max() + 1) > 0
        for facing in (behind & ~before, before & ~behind)
    )
    signs = outward.astype(int) - inward
    volumes = np.bincount(shells, signs[patches] * (normals * triangles[:, 0]).sum(axis=1) / 6)
    volume = None if (outward & inward).any() else float(volumes.sum())
    return Solid(int((volumes >= 0).sum()), int((volumes < 0).sum()), volume)


def _patches(triangles: Floats) -> tuple[Ints, Ints, Ints]:
    """By triangle: its patch, which ends where more than two triangles share an edge; the sign
    that turns it as the rest of its patch; and its shell, which does not end there."""
    from scipy.sparse.csgraph import connected_components

    def components(count: int, first: Ints, second: Ints) -> Ints:
        links = sp.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
        return connected_components(links, directed=False)[1]

    count = len(triangles)
    corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    edges = np.minimum(start, end) * corners.size + np.maximum(start, end)
    order = np.argsort(edges, kind="stable")
    _, numbers, uses = np.unique(edges[order], return_inverse=True, return_counts=True)
    pairs = np.flatnonzero(numbers[:-1] == numbers[1:])
    shells = components(count, order[pairs] // 3, order[pairs + 1] // 3)
    first, second = (order[pairs[uses[numbers[pairs]] == 2] + k] for k in (0, 1))
    # Each triangle stands twice, once turned over; neighbours that agree run their edge oppositely.
    flip = count * (start[first] == start[second])
    one, other = first // 3, second // 3
    sides = components(
        2 * count, np.r_[one, one + count], np.r_[other + flip, other + count - flip]
    )
    as_given, turned = sides[:count], sides[count:]
    patches = np.unique(np.minimum(as_given, turned), return_inverse=True)[1]
    return patches, np.where(as_given <= turned, 1, -1), shells
