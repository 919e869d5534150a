"""A closed mesh, prepared for the kernels."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats
from raymd.truss.ground.box_tree import NO_TREE, box_tree

_MOST_CREASES = 2000
_MOST_HULL_WORK = 3e8  # triangles times corners of the hull


class Mesh(NamedTuple):
    skin: Floats = NO_TREE
    dents: Floats = NO_TREE  # the triangles off the convex hull: only they can stand in a bar's way
    is_one_body: bool = True  # else a bar may cross from one body into another that touches it

    @staticmethod
    def of(triangles: Floats, tolerance: float) -> "Mesh":
        if not len(triangles):
            return Mesh()
        is_one_body = _is_one_body(triangles)
        edges = np.roll(triangles, -1, axis=1) - triangles
        normals = np.cross(edges[:, 0], edges[:, 1])
        sound = np.linalg.norm(normals, axis=1) > 1e-14 * (edges**2).sum(axis=(1, 2))
        triangles, edges, normals = triangles[sound], edges[sound], normals[sound, None]
        normals = np.concatenate([normals, np.cross(normals, edges)], axis=1)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        offsets = (normals * triangles[:, [0, 0, 1, 2]]).sum(axis=2, keepdims=True)
        planes = np.concatenate([normals, offsets], axis=2).reshape(-1, 16)
        low, high = triangles.min(axis=1) - 2 * tolerance, triangles.max(axis=1) + 2 * tolerance
        dents = _off_the_hull(triangles, planes[:, :4], tolerance)
        skin = box_tree(low, high, planes)
        return Mesh(skin, box_tree(low[dents], high[dents], planes[dents]), is_one_body)


def creases(triangles: Floats) -> Floats:
    """The longest edges at which the surface bends sharply, for a picture."""
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    if not len(edges):
        return edges
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals = (normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)).repeat(
        3, axis=0
    )
    order = np.lexsort(np.hstack([edges.sum(axis=1), np.abs(edges[:, 1] - edges[:, 0])]).T)
    first, second = order[:-1:2], order[1::2]
    sharp = edges[first[np.abs((normals[first] * normals[second]).sum(axis=1)) < 0.9]]
    return sharp[np.argsort(-np.linalg.norm(sharp[:, 1] - sharp[:, 0], axis=1))[:_MOST_CREASES]]


def _is_one_body(triangles: Floats) -> bool:
    from scipy.sparse.csgraph import connected_components

    corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    ends = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)]).reshape(2, -1), axis=0)
    uses = sp.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(corners.max() + 1,) * 2)
    return bool(uses.max() == 2 and connected_components(uses, directed=False)[0] == 1)


def _off_the_hull(triangles: Floats, planes: Floats, tolerance: float) -> Array:
    from scipy.spatial import ConvexHull

    points = triangles.reshape(-1, 3)
    hull = points[ConvexHull(points, qhull_options="QJ").vertices]
    if len(hull) * len(planes) > _MOST_HULL_WORK:
        return np.ones(len(planes), bool)
    parts = np.array_split(planes, len(hull) * len(planes) // 10**6 + 1)
    heights = (part[:, :3] @ hull.T - part[:, 3:] for part in parts)
    return np.concatenate([np.minimum(h.max(axis=1), -h.min(axis=1)) > tolerance for h in heights])
