"""The boundary of a region, as linear limits on the moves of joints that are near it."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.truss.framework.contacts import closest_shares
from raymd.truss.framework.framework import Framework
from raymd.truss.ground.region import Region

_TOUCH = 1e-6  # node spacings
_DEPTH = 0.3  # of a move: something that far outside has only overshot


class Limits(NamedTuple):
    """Row by row: the moves of two joints, times their `slopes`, sum to at least -`room`."""

    joints: Ints  # (rows, 2)
    slopes: Floats  # (rows, 2, axes)
    room: Floats


class Boundary:
    """Facets are edges in 2D and triangles in 3D. Ridges are where two meet, jutting inwards."""

    def __init__(self, region: Region) -> None:
        self.facets, self.normals = _facets(region)
        self.ridges, self.ridge_normals = _ridges(self.facets, self.normals)

    def limits(self, frame: Framework, reach: Floats) -> list[Limits]:
        """`reach` is how far each joint may move."""
        if not len(self.facets):
            return []
        return [self._on_joints(frame.points, reach), self._on_members(frame, reach)]

    def _on_joints(self, points: Floats, reach: Floats) -> Limits:
        joint, facet = _near(points[:, None], reach, self.facets)
        normals, corners = self.normals[facet], self.facets[facet]
        away = points[joint] - _nearest_on(corners, points[joint])
        distance, height = np.linalg.norm(away, axis=1), (away * normals).sum(axis=1)
        is_over = distance - np.abs(height) <= _TOUCH
        slopes = np.where(is_over[:, None], normals, away / np.maximum(distance, _TOUCH)[:, None])
        is_before = height >= np.where(is_over, -_DEPTH * reach[joint], 0.0) - _TOUCH
        kept = is_before & (distance <= reach[joint] + _TOUCH)
        slopes = np.stack([slopes, 0 * slopes], axis=1)
        room = np.where(is_over, height, distance)
        return Limits(np.column_stack([joint, joint])[kept], slopes[kept], room[kept])

    def _on_members(self, frame: Framework, reach: Floats) -> Limits:
        reach = reach[frame.ends].max(axis=1)
        member, ridge = _near(frame.points[frame.ends], reach, self.ridges)
        starts, corners = frame.points[frame.ends[member, 0]], self.ridges[ridge]
        vectors = frame.points[frame.ends[member, 1]] - starts
        if vectors.shape[1] == 2:
            share = ((corners[:, 0] - starts) * vectors).sum(axis=1) / (vectors**2).sum(axis=1)
            across, on_ridge = vectors[:, ::-1] * (1, -1), 0 * share
        else:
            along = corners[:, 1] - corners[:, 0]
            share, on_ridge = closest_shares(starts, vectors, corners[:, 0], along)
            across = np.cross(vectors, along)
        across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
        facing = (across * self.ridge_normals[ridge]).sum(axis=1)
        across *= np.sign(facing)[:, None]
        room = ((starts - corners[:, 0]) * across).sum(axis=1)
        kept = (np.abs(share - 0.5) < 0.5 - 1e-9) & (np.abs(on_ridge - 0.5) <= 0.5)
        kept &= (room <= reach[member]) & (room >= -_DEPTH * reach[member] - _TOUCH)
        slopes = np.column_stack([1 - share, share])[:, :, None] * across[:, None]
        return Limits(frame.ends[member[kept]], slopes[kept], room[kept])


def _facets(region: Region) -> tuple[Floats, Floats]:
    """With the normals that point into the material."""
    if len(region.extent) == 2:
        facets = region.edges().reshape(-1, 2, 2)
        normals = (facets[:, 1] - facets[:, 0])[:, ::-1] * (1, -1)
    else:
        facets = np.vstack([region.triangles, *map(_triangles_of_box, region.voids)])
        normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    kept = sizes > 1e-12
    facets, normals = facets[kept], normals[kept] / sizes[kept, None]
    unknown = np.arange(len(facets)) < len(facets) - 12 * len(region.voids)
    probes = facets[unknown].mean(axis=1) + 20 * max(region.tolerance, _TOUCH) * normals[unknown]
    normals[unknown] *= np.where(region.contains(probes), 1.0, -1.0)[:, None]
    return facets, normals


def _triangles_of_box(box: Floats) -> Floats:
    """Their normals point out of it."""
    triangles = []
    for axis, side in np.ndindex(3, 2):
        square = np.array([[side, 0, 0], [side, 1, 0], [side, 1, 1], [side, 0, 1]])
        corners = box[np.roll(square, axis, axis=1), np.arange(3)][:: 1 if side else -1]
        triangles += [corners[[0, 1, 2]], corners[[0, 2, 3]]]
    return np.array(triangles)


def _ridges(facets: Floats, normals: Floats) -> tuple[Floats, Floats]:
    axes = facets.shape[2]
    corners, numbers = np.unique(facets.reshape(-1, axes), axis=0, return_inverse=True)
    numbers = numbers.reshape(-1, axes)
    sides = np.vstack([np.sort(np.delete(numbers, k, axis=1), axis=1) for k in range(axes)])
    order = np.lexsort(sides.T)
    pairs = np.flatnonzero((sides[order[:-1]] == sides[order[1:]]).all(axis=1))
    first, second = order[pairs], order[pairs + 1]
    own, their = (normals[side % max(len(facets), 1)] for side in (first, second))
    beyond = corners[numbers.T.ravel()[second]] - corners[sides[first, 0]]
    juts = (beyond * own).sum(axis=1) < -1e-9
    return corners[sides[first[juts]]], (own + their)[juts]


def _near(items: Floats, reach: Floats, others: Floats) -> tuple[Ints, Ints]:
    """Pairs whose boxes are within the item's reach. Both are (count, corners, axes)."""
    margin = reach[:, None] + _TOUCH
    low, high = items.min(axis=1) - margin, items.max(axis=1) + margin
    first, last = others.min(axis=1), others.max(axis=1)
    item, other = np.nonzero((low[:, :1] <= last[:, 0]) & (high[:, :1] >= first[:, 0]))
    kept = ((low[item] <= last[other]) & (high[item] >= first[other])).all(axis=1)
    return item[kept], other[kept]


def _nearest_on(facets: Floats, points: Floats) -> Floats:
    if points.shape[1] == 3:
        from trimesh.triangles import closest_point

        return closest_point(facets, points) if len(points) else points
    along = facets[:, 1] - facets[:, 0]
    share = ((points - facets[:, 0]) * along).sum(axis=1) / (along**2).sum(axis=1)
    return facets[:, 0] + share.clip(0, 1)[:, None] * along
